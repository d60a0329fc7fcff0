#include <limits>

#include "bindings.hpp"
#include "cones/projection.hpp"
#include "driver/memory_limit.hpp"

namespace meritopt::python {
namespace {

/// SciPy's (min, max) pairs, where None means no bound. NumPy would read None as NaN, and slowly.
py::tuple split_bounds(const py::list& pairs) {
  constexpr double kInfinity = std::numeric_limits<double>::infinity();
  const auto count = static_cast<Index>(pairs.size());
  Array lower(count);
  Array upper(count);
  const std::string name = "each limit in bounds";
  const auto limit = [&](py::handle value, double missing) {
    if (value.is_none()) return missing;
    return PyLong_Check(value.ptr()) ? value.cast<double>() : real_number(value, name);
  };
  for (Index i = 0; i < count; ++i) {
    const py::object item = pairs[i];
    const auto pair = py::reinterpret_steal<py::object>(PySequence_Tuple(item.ptr()));
    if (!pair || PyTuple_GET_SIZE(pair.ptr()) != 2) {
      PyErr_Clear();
      throw py::value_error("bounds[" + std::to_string(i) +
                            "] is not a (min, max) pair; give one pair for each variable, or "
                            "scipy.optimize.Bounds(lb, ub)");
    }
    lower.mutable_data()[i] = limit(PyTuple_GET_ITEM(pair.ptr(), 0), -kInfinity);
    upper.mutable_data()[i] = limit(PyTuple_GET_ITEM(pair.ptr(), 1), kInfinity);
  }
  return py::make_tuple(lower, upper);
}

/// On power cones with these exponents, or on exponential cones if there are none.
Array project_triples(const Array& values, const py::object& alpha) {
  const Cone cone = alpha.is_none() ? Cone::exponential(values.size() / 3)
                                    : Cone::power(real_vector(alpha, "alpha"));
  if (cone.size() != values.size()) throw py::value_error("each cone needs three entries");
  Array projection(values.size());
  project(cone, view(values), {projection.mutable_data(), projection.size()});
  return projection;
}

}  // namespace
}  // namespace meritopt::python

PYBIND11_MODULE(_core, module) {
  module.doc() = "The compiled part of meritopt. Everything in it is private.";
  module.attr("VERSION") = MERITOPT_PACKAGE_VERSION;
  module.def("split_bounds", &meritopt::python::split_bounds);
  module.def("project_triples", &meritopt::python::project_triples);
  module.def("require_memory", &meritopt::require_memory);
  meritopt::python::bind_inner(module);
  meritopt::python::bind_formats(module);
  meritopt::python::bind_methods(module);
  meritopt::python::bind_solve(module);
  meritopt::python::bind_sensitivity(module);
  meritopt::python::bind_expressions(module);
}
