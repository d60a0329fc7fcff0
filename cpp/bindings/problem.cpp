#include "problem.hpp"

#include <algorithm>
#include <functional>
#include <numeric>

#include "domain_edges.hpp"
#include "driver/memory_limit.hpp"
#include "linalg/cores.hpp"
#include "linalg/hash.hpp"

namespace meritopt::python {
namespace {

/// Up to this order, a Hessian given as an operator is written out, so that it can be factored.
constexpr Index kLargestWrittenOperator = 200;
/// A line search may return to an earlier trial point, so a few gradients are remembered, unless
/// they are long enough to count in the solve's memory.
constexpr std::size_t kRememberedGradients = 8;
constexpr Index kLongGradient = 10000;

Index entries_in(const Shape& shape) {
  return std::accumulate(shape.begin(), shape.end(), Index{1}, std::multiplies<>());
}

py::tuple tuple_of(const Shape& shape) {
  py::list lengths;
  for (const Index length : shape) lengths.append(length);
  return {lengths};
}

bool same_point(Input a, Input b) { return std::equal(a.begin(), a.end(), b.begin(), b.end()); }

/// `x <= 1` in place of `1 - x` would read as 0 or 1, which an inequality always accepts.
void refuse_truth_values(py::handle value, const std::string& name) {
  if (PyFloat_Check(value.ptr()) || Array::check_(value)) return;
  const py::array array = py::array::ensure(value);
  if (!array || array.dtype().kind() != 'b') return;
  throw py::type_error(name +
                       " returned True or False. Return the number that is to lie in the cone: for "
                       "a <= b as an \"ineq\", that is b - a");
}

std::vector<double> broadcast(py::handle limit, const Shape& shape, const std::string& name) {
  if (PyFloat_Check(limit.ptr())) {
    return std::vector<double>(entries_in(shape), PyFloat_AS_DOUBLE(limit.ptr()));
  }
  const Array array = real_array(limit, name);
  if (array.size() == 1) return std::vector<double>(entries_in(shape), *array.data());
  if (shape_of(array) == shape) return real_vector(array, name);
  const auto spread = py::module_::import("meritopt._checks").attr("broadcast_limit");
  return real_vector(spread(array, tuple_of(shape), name), name);
}

/// Of a `meritopt._sparsity.Sparsity`, or None.
std::optional<Sparsity> sparsity_of(py::handle pattern, Index rows, Index columns,
                                    const std::string& name) {
  if (pattern.is_none()) return std::nullopt;
  const py::tuple positions = pattern.attr("positions")(rows, columns, name);
  const auto row = positions[0].cast<Indices>();
  const auto column = positions[1].cast<Indices>();
  return Sparsity{{row.data(), row.data() + row.size()},
                  {column.data(), column.data() + column.size()}};
}

int threads_of_model(const NativeModel* model, int allowed) {
  if (model == nullptr || model->useful_threads() == 1) return 1;
  if (allowed == 0) allowed = usable_cores();
  return std::min(allowed, model->useful_threads());
}

}  // namespace

BoundProblem::BoundProblem(py::handle problem, py::handle start, NativeModel* model, int threads)
    : model_pool_(threads_of_model(model, threads)) {
  bind_start(problem, start);
  problem_.convex = problem.attr("_convex").cast<bool>();
  problem_.maximize = problem.attr("_maximize").cast<bool>();

  const py::tuple sources = problem.attr("_blocks");
  blocks_.resize(sources.size());
  problem_.constraints.resize(sources.size());
  // Functions have no shape until they are called.
  Index known_size = size_;
  for (std::size_t i = 0; i < blocks_.size(); ++i) {
    for (const py::handle length : sources[i].attr("shape")) {
      blocks_[i].shape.push_back(length.cast<Index>());
    }
    known_size += entries_in(blocks_[i].shape);
  }
  require_memory(known_size);
  for (std::size_t i = 0; i < blocks_.size(); ++i) {
    const std::string name = "constraints[" + std::to_string(i) + "]";
    bind_constraint(sources[i], name, blocks_[i], problem_.constraints[i]);
    size_ += problem_.constraints[i].cone.size();
  }
  if (model != nullptr) {
    model->attach(problem_, model_pool_);
    calls_python_ = calls_python_ || model->calls_python();
  } else {
    bind_objective(problem.attr("_objective"));
    forgive_errors_on_bounds(problem_);
  }
}

void BoundProblem::bind_start(py::handle problem, py::handle start) {
  problem_.x0 = real_vector(start, "x0");
  size_ = static_cast<Index>(problem_.x0.size());
  x_shape_ = {size_};
  const py::object lower = problem.attr("_lower");
  if (lower.is_none()) return;
  problem_.lower = broadcast(lower, x_shape_, "bounds");
  problem_.upper = broadcast(problem.attr("_upper"), x_shape_, "bounds");
  for (Index i = 0; i < size_; ++i) {
    problem_.x0[i] = std::min(std::max(problem_.x0[i], problem_.lower[i]), problem_.upper[i]);
  }
}

void BoundProblem::read_hessian(const py::object& value, MatrixWriter& out,
                                const std::string& name) const {
  if (py::isinstance<py::array>(value) || !py::hasattr(value, "matvec")) {
    read_matrix(value, x_shape_, out, name);
  } else if (out.rows() <= kLargestWrittenOperator) {
    const auto write_out = py::module_::import("meritopt._derivatives").attr("written_out");
    read_matrix(write_out(value), x_shape_, out, name);
  } else {
    throw OperatorHessian();
  }
}

void BoundProblem::bind_objective(py::handle objective) {
  bind_lagrangian(objective);
  fun_ = {objective.attr("fun"), "fun"};
  if (!fun_) {
    QuadraticFunction& quadratic = problem_.quadratic.emplace();
    const py::object hessian = objective.attr("quadratic");
    if (!hessian.is_none()) quadratic.hessian = triplets_of(hessian, "the objective");
    quadratic.linear = real_vector(objective.attr("linear"), "the objective");
    quadratic.constant = objective.attr("constant").cast<double>();
    return;
  }
  calls_python_ = true;
  args_ = objective.attr("args");
  if (py::hasattr(fun_.callable, "_sum_of_squares")) return bind_squares();
  jac_ = {objective.attr("jac"), "jac"};
  hess_ = {objective.attr("hess"), "hess"};
  hessp_ = {objective.attr("hessp"), "hessp"};

  if (jac_.callable.ptr() == Py_True) {
    bind_joint_objective();
  } else {
    problem_.objective = [this](Input x) {
      return in_python(
          [&] { return real_number(call(fun_.callable, {copy_of(x)}, args_), fun_.name); });
    };
    if (jac_) {
      problem_.gradient = [this](Input x, Output out) {
        in_python([&] {
          const py::object gradient = call(jac_.callable, {copy_of(x)}, args_);
          read_array(gradient, x_shape_, out, jac_.name);
        });
      };
    }
  }
  if (hess_) {
    problem_.hessian = [this](Input x, MatrixWriter& out) {
      in_python([&] { read_hessian(call(hess_.callable, {copy_of(x)}, args_), out, hess_.name); });
    };
  }
  if (hessp_) {
    problem_.hessian_product = [this](Input x, Input direction, Output out) {
      in_python([&] {
        const py::object product = call(hessp_.callable, {copy_of(x), copy_of(direction)}, args_);
        read_array(product, x_shape_, out, hessp_.name);
      });
    };
  }
}

void BoundProblem::bind_squares() {
  const py::object source = fun_.callable;
  Block& block = residuals_;
  block.args = args_;
  block.fun = {source.attr("residuals"), "residuals"};
  block.jac = {source.attr("jac"), "SumOfSquares.jac"};
  SumOfSquares& squares = problem_.sum_of_squares.emplace();
  squares.residuals = bind_value(block);
  squares.size = entries_in(block.shape);
  if (squares.size == 0) throw py::value_error("residuals returned an empty array");
  if (block.jac) squares.jacobian = bind_jacobian(block);
  squares.jacobian_sparsity = sparsity_of(source.attr("jac_sparsity"), squares.size, x_shape_[0],
                                          "SumOfSquares.jac_sparsity");
}

void BoundProblem::bind_joint_objective() {
  jac_.name = "fun (its gradient, as jac=True)";
  remembered_.resize(x_shape_[0] < kLongGradient ? kRememberedGradients : 1);
  problem_.objective = [this](Input x) { return evaluate_jointly(x); };
  problem_.gradient = [this](Input x, Output out) {
    const std::size_t count = remembered_.size();
    const std::uint64_t hash = hash_of(x);
    std::size_t age = 0;
    while (age < count && remembered_[(newest_ + count - age) % count].hash_of_x != hash) ++age;
    if (age == count) evaluate_jointly(x);
    const std::vector<double>& gradient = remembered_[(newest_ + count - age) % count].gradient;
    std::copy(gradient.begin(), gradient.end(), out.begin());
  };
}

double BoundProblem::evaluate_jointly(Input x) {
  return in_python([&] {
    const py::object both = call(fun_.callable, {copy_of(x)}, args_);
    if (!(PyTuple_Check(both.ptr()) || PyList_Check(both.ptr())) || py::len(both) != 2) {
      throw py::value_error("with jac=True, fun must return the pair (value, gradient)");
    }
    newest_ = (newest_ + 1) % remembered_.size();
    Remembered& slot = remembered_[newest_];
    slot.hash_of_x.reset();
    slot.gradient.resize(x.size());
    read_array(PySequence_Fast_GET_ITEM(both.ptr(), 1), x_shape_, slot.gradient, jac_.name);
    slot.hash_of_x = hash_of(x);
    return real_number(PySequence_Fast_GET_ITEM(both.ptr(), 0), fun_.name);
  });
}

void BoundProblem::bind_lagrangian(py::handle objective) {
  lagrangian_hess_ = {objective.attr("lagrangian_hess"), "the Hessian"};
  lagrangian_hessp_ = {objective.attr("lagrangian_hessp"), "the Hessian"};
  if (const py::object make = objective.attr("make_products"); !make.is_none()) {
    py::list shapes;
    for (const Block& block : blocks_) shapes.append(tuple_of(block.shape));
    lagrangian_hessp_.callable = make(shapes);
  }
  if (lagrangian_hess_) {
    problem_.lagrangian_hessian = [this](Input x, double weight, Input y, MatrixWriter& out) {
      in_python([&] {
        const py::object hessian =
            call(lagrangian_hess_.callable, {copy_of(x), py::float_(weight), copy_of(y)});
        read_matrix(hessian, x_shape_, out, lagrangian_hess_.name);
      });
    };
  }
  if (lagrangian_hessp_) {
    problem_.lagrangian_hessian_product = [this](Input x, double weight, Input y, Input direction,
                                                 Output out) {
      in_python([&] {
        const py::object product =
            call(lagrangian_hessp_.callable,
                 {copy_of(x), py::float_(weight), copy_of(y), copy_of(direction)});
        read_array(product, x_shape_, out, lagrangian_hessp_.name);
      });
    };
  }
}

void BoundProblem::bind_constraint(py::handle source, const std::string& name, Block& block,
                                   Constraint& out) {
  block.fun.callable = source.attr("fun");
  if (block.fun) {
    bind_functions(source, name, block, out);
  } else {
    const py::object matrix = source.attr("matrix");
    if (!matrix.is_none()) {
      out.affine = {triplets_of(matrix, name), broadcast(source.attr("offset"), block.shape, name)};
    }
  }
  out.cone = bind_cone(source.attr("cone"), name, block);
}

std::function<void(Input, Output)> BoundProblem::bind_value(Block& block) {
  const py::object returned = call(block.fun.callable, {copy_of(problem_.x0)}, block.args);
  if (&block != &residuals_) refuse_truth_values(returned, block.fun.name);
  // An array may be far larger than its storage, until it is converted.
  if (py::isinstance<py::array>(returned)) {
    require_memory(py::reinterpret_borrow<py::array>(returned).size());
  }
  const Array first = real_array(returned, block.fun.name);
  block.shape = shape_of(first);
  block.first_value.assign(first.data(), first.data() + first.size());
  block.has_first_value = true;
  return [this, &block](Input x, Output value) {
    if (block.has_first_value && same_point(x, problem_.x0)) {
      std::copy(block.first_value.begin(), block.first_value.end(), value.begin());
      block.first_value = std::vector<double>();
      block.has_first_value = false;
      return;
    }
    in_python([&] {
      const py::object result = call(block.fun.callable, {copy_of(x)}, block.args);
      read_array(result, block.shape, value, block.fun.name);
    });
  };
}

std::function<void(Input, MatrixWriter&)> BoundProblem::bind_jacobian(Block& block) {
  return [&block](Input x, MatrixWriter& jacobian) {
    in_python([&] {
      const py::object result = call(block.jac.callable, {copy_of(x)}, block.args);
      read_matrix(result, block.shape, jacobian, block.jac.name);
    });
  };
}

void BoundProblem::bind_functions(py::handle source, const std::string& name, Block& block,
                                  Constraint& out) {
  calls_python_ = true;
  block.args = source.attr("args");
  block.fun.name = name + ".fun";
  block.jac = {source.attr("jac"), name + ".jac"};
  block.vjp = {source.attr("vjp"), name + ".vjp"};
  block.hess = {source.attr("hess"), name + ".hess"};

  out.value = bind_value(block);
  if (block.shape.empty() && source.attr("at_least_1d").cast<bool>()) block.shape = {1};
  if (block.jac) out.jacobian = bind_jacobian(block);
  out.jacobian_sparsity = sparsity_of(source.attr("sparsity"), entries_in(block.shape), x_shape_[0],
                                      name + ".jac_sparsity");
  if (block.vjp) {
    out.vjp = [this, &block](Input x, Input y, Output gradient) {
      in_python([&] {
        const py::object result = call(block.vjp.callable, {copy_of(x), copy_of(y, block.shape)});
        read_array(result, x_shape_, gradient, block.vjp.name);
      });
    };
  }
  if (block.hess) {
    out.hessian = [this, &block](Input x, Input y, MatrixWriter& hessian) {
      in_python([&] {
        const py::object result = call(block.hess.callable, {copy_of(x), copy_of(y, block.shape)});
        read_hessian(result, hessian, block.hess.name);
      });
    };
  }
}

Cone BoundProblem::bind_cone(py::handle cone, const std::string& name, Block& block) {
  const Shape& shape = block.shape;
  const Index size = entries_in(shape);
  const Index last = shape.empty() ? 0 : shape.back();
  const auto require = [&](bool holds, const char* form) {
    if (holds) return;
    throw py::value_error(name + " has shape " + to_text(shape) + ", but " + form);
  };
  const auto kind = cone.attr("_kind").cast<std::string>();
  try {
    if (kind == "interval") {
      return Cone::interval(broadcast(cone.attr("lb"), shape, name),
                            broadcast(cone.attr("ub"), shape, name));
    }
    if (size == 0) return {};
    if (kind == "second-order") {
      require(last >= 1, "SecondOrder needs shape (..., d)");
      return Cone::second_order(last, size / last);
    }
    if (kind == "rotated") {
      require(last >= 2, "RotatedSecondOrder needs shape (..., d) with d >= 2");
      return Cone::rotated_second_order(last, size / last);
    }
    if (kind == "psd") {
      require(shape.size() >= 2 && shape[shape.size() - 2] == last,
              "PSD needs square matrices, of shape (..., k, k)");
      return Cone::psd(last, size / (last * last));
    }
    if (kind == "exponential") {
      require(last == 3, "Exponential needs shape (..., 3)");
      return Cone::exponential(size / 3);
    }
    if (kind == "power") {
      require(last == 3, "Power needs shape (..., 3)");
      return Cone::power(real_vector(cone.attr("_exponents")(tuple_of(shape), name), name));
    }
  } catch (const std::invalid_argument& error) {
    throw py::value_error(name + ": " + error.what());
  }
  calls_python_ = has_custom_cone_ = true;
  block.project = {cone.attr("project"), name + ".cone.project"};
  return Cone::custom(size, [&block](Input value, Output projection) {
    in_python([&] {
      const py::object result = call(block.project.callable, {copy_of(value, block.shape)});
      read_array(result, block.shape, projection, block.project.name);
    });
  });
}

}  // namespace meritopt::python
