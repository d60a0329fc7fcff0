// A meritopt.Problem as the library sees it, for the length of one solve.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "convert.hpp"
#include "linalg/thread_pool.hpp"
#include "model.hpp"

namespace meritopt::python {

/// Thrown when a Hessian turns out to be an operator too large to write out.
class OperatorHessian : public std::exception {};

/// The library's callbacks point into this object and own nothing of Python's, so the library may
/// copy and destroy them without the GIL.
class BoundProblem {
 public:
  /// Evaluates each constraint at the start, to learn its shape. `model` may be null, and may use
  /// `threads` threads, where 0 means one for each core.
  BoundProblem(py::handle problem, py::handle start, NativeModel* model, int threads);
  BoundProblem(const BoundProblem&) = delete;
  BoundProblem& operator=(const BoundProblem&) = delete;

  const Problem& problem() const { return problem_; }
  const Shape& shape(std::size_t constraint) const { return blocks_[constraint].shape; }
  /// Variables plus constraint rows.
  Index size() const { return size_; }
  bool calls_python() const { return calls_python_; }
  bool has_custom_cone() const { return has_custom_cone_; }

 private:
  struct Function {
    py::object callable;
    std::string name;
    explicit operator bool() const { return !callable.is_none(); }
  };
  struct Block {
    Function fun, jac, vjp, hess, project;
    py::object args;
    Shape shape;
    /// The value at the start, until the solver has asked for it.
    std::vector<double> first_value;
    bool has_first_value = false;
  };
  /// For an objective that returns its gradient along with its value.
  struct Remembered {
    /// Stands in for a copy of x, which would count in a large solve's memory.
    std::optional<std::uint64_t> hash_of_x;
    std::vector<double> gradient;
  };

  void bind_start(py::handle problem, py::handle start);
  void bind_objective(py::handle objective);
  void bind_squares();
  void bind_joint_objective();
  double evaluate_jointly(Input x);
  void bind_constraint(py::handle source, const std::string& name, Block& block, Constraint& out);
  void bind_functions(py::handle source, const std::string& name, Block& block, Constraint& out);
  /// Calls the function at the start, which sets the block's shape.
  std::function<void(Input, Output)> bind_value(Block& block);
  static std::function<void(Input, MatrixWriter&)> bind_jacobian(Block& block);
  Cone bind_cone(py::handle cone, const std::string& name, Block& block);
  void bind_lagrangian(py::handle objective);
  void read_hessian(const py::object& value, MatrixWriter& out, const std::string& name) const;

  ThreadPool model_pool_;
  Problem problem_;
  Shape x_shape_;
  Function fun_, jac_, hess_, hessp_, lagrangian_hess_, lagrangian_hessp_;
  py::object args_;
  Block residuals_;
  std::vector<Block> blocks_;
  std::vector<Remembered> remembered_;
  std::size_t newest_ = 0;
  Index size_ = 0;
  bool calls_python_ = false;
  bool has_custom_cone_ = false;
};

}  // namespace meritopt::python
