// The part of Model that finds missing derivatives by differences.
#include <algorithm>
#include <stdexcept>

#include "cones/product_cone.hpp"
#include "problem/model.hpp"
#include "problem/validate.hpp"

namespace meritopt {

bool Model::needs_differences(Index function) const {
  if (function >= 0) {
    const Constraint& c = problem_->constraints[function];
    return !c.affine && !c.jacobian && !c.vjp && c.cone.size() > 0;
  }
  if (problem_->sum_of_squares) return !problem_->sum_of_squares->jacobian;
  return !problem_->quadratic && !problem_->gradient;
}

Index Model::outputs_of(Index function) const {
  if (function >= 0) return problem_->constraints[function].cone.size();
  return problem_->sum_of_squares ? problem_->sum_of_squares->size : 1;
}

MatrixPiece* Model::jacobian_of(Index function) {
  if (function >= 0) return &jacobian_.piece(function);
  return problem_->sum_of_squares ? &squares_.jacobian() : nullptr;
}

// A function with a sparsity gets a pass of its own. All others share one.
void Model::assign_passes() {
  const auto sparsity_of = [&](Index function) -> const Sparsity* {
    if (function < 0 && !problem_->sum_of_squares) return nullptr;
    const auto& sparsity = function < 0 ? problem_->sum_of_squares->jacobian_sparsity
                                        : problem_->constraints[function].jacobian_sparsity;
    return sparsity ? &*sparsity : nullptr;
  };
  pass_count_ = 0;
  const auto open = [&]() -> Pass& {
    if (pass_count_ == static_cast<Index>(passes_.size())) passes_.emplace_back();
    Pass& pass = passes_[pass_count_++];
    pass.functions.clear();
    pass.verified = false;
    return pass;
  };
  Index shared = -1;
  for (Index function = kObjective; function < constraints(); ++function) {
    if (!needs_differences(function)) continue;
    const bool alone = sparsity_of(function) != nullptr;
    if (!alone && shared < 0) {
      shared = pass_count_;
      open();
    }
    (alone ? open() : passes_[shared]).functions.push_back(function);
  }
  for (Index p = 0; p < pass_count_; ++p) {
    Pass& pass = passes_[p];
    Index outputs = 0;
    for (const Index function : pass.functions) outputs += outputs_of(function);
    pass.base.setZero(outputs);
    pass.differences.assign(*problem_, outputs, sparsity_of(pass.functions[0]));
  }
  typical_.setOnes(pass_count_ > 0 ? variables() : 0);
  sharp_ = false;
}

bool Model::sharpen_differences() {
  if (!rough_differences()) return false;
  sharp_ = true;
  for (Index p = 0; p < pass_count_; ++p) passes_[p].differences.sharpen();
  ++difference_changes_;
  return true;
}

void Model::set_typical(const Vector& magnitudes) {
  if (!differenced()) return;
  // A step that is a hundred times off still gives six digits.
  const auto ratios = magnitudes.array() / typical_.array();
  if (ratios.maxCoeff() > 100 || ratios.minCoeff() < 0.01) ++difference_changes_;
  typical_ = magnitudes;
}

const Differences* Model::objective_differences() const {
  const bool scalar = needs_differences(kObjective) && !problem_->sum_of_squares;
  return scalar ? &passes_[0].differences : nullptr;
}

double Model::gradient_noise() const {
  const Differences* differences = objective_differences();
  return differences != nullptr ? differences->slope_noise() : 0;
}

bool Model::swamped() const {
  const Differences* differences = objective_differences();
  return differences != nullptr && differences->swamped();
}

bool Model::leaps() const {
  const Differences* differences = objective_differences();
  return differences != nullptr && differences->leaps();
}

Input Model::objective_curvatures() const {
  const Differences* differences = objective_differences();
  return differences != nullptr ? Input(differences->curvatures()) : Input();
}

double Model::objective_noise() const {
  if (!needs_differences(kObjective)) return 0;
  const Pass& pass = passes_[0];
  if (!problem_->sum_of_squares) return pass.differences.noise(0);
  double squares = 0;
  for (Index i = 0; i < outputs_of(kObjective); ++i) {
    const double noise = pass.differences.noise(i);
    squares += std::pow((2 * std::abs(pass.base[i]) + noise) * noise, 2);
  }
  return std::sqrt(squares);
}

// Calls `use` with each pass and its task. A NaN objective is left out.
void Model::for_passes(Input x, double objective, Input values,
                       FunctionRef<Pass&, const Differences::Task&> use) {
  for (Index p = 0; p < pass_count_; ++p) {
    Pass& pass = passes_[p];
    const bool skip = pass.functions[0] == kObjective && std::isnan(objective);
    if (skip && pass.functions.size() == 1) continue;
    const auto each = [&](Output outputs, const auto& visit) {
      Index offset = 0;
      for (const Index function : pass.functions) {
        const Index size = outputs_of(function);
        if (function != kObjective || !skip) visit(function, outputs.subspan(offset, size));
        offset += size;
      }
    };
    each(pass.base, [&](Index function, Output base) {
      if (function >= 0) {
        edit(base) = view(part(values, function));
      } else if (problem_->sum_of_squares) {
        edit(base) = squares_.residuals(x);
      } else {
        base[0] = objective;
      }
    });
    const auto evaluate = [&](Input at, Output outputs) {
      resources_->backend.checkpoint();
      ++evaluations_;
      each(outputs, [&](Index function, Output out) {
        if (function >= 0) {
          constraint_at(function, at, out);
        } else if (problem_->sum_of_squares) {
          squares_.call(at, out);
        } else {
          out[0] = objective_at(at);
        }
      });
    };
    use(pass, {x, pass.base, typical_, evaluate, skip ? outputs_of(kObjective) : 0});
  }
}

bool Model::measure_noise(Input x, double objective, Input values) {
  bool changed = sharpen_differences();
  for_passes(x, objective, values, [&](Pass& pass, const Differences::Task& task) {
    changed = pass.differences.measure_noise(task) || changed;
  });
  difference_changes_ += changed ? 1 : 0;
  return changed;
}

void Model::store_column(const Pass& pass, Index j, const Vector& column, Index first_output,
                         Output gradient) {
  if (const Pattern* pattern = pass.differences.pattern()) {
    MatrixPiece& piece = *jacobian_of(pass.functions[0]);
    for (int k = pattern->start[j]; k < pattern->start[j + 1]; ++k) {
      piece.add(pattern->row[k], j, column[pattern->row[k]]);
    }
    return;
  }
  Index offset = 0;
  for (const Index function : pass.functions) {
    const Index size = outputs_of(function);
    MatrixPiece* piece = jacobian_of(function);
    if (offset >= first_output && piece == nullptr) gradient[j] = column[0];
    if (offset >= first_output && piece != nullptr) {
      const Output matrix = piece->dense();
      for (Index i = 0; i < size; ++i) matrix[i * variables() + j] = column[offset + i];
    }
    offset += size;
  }
}

void Model::difference(Input x, double objective, Input values, Output gradient) {
  for_passes(x, objective, values, [&](Pass& pass, const Differences::Task& task) {
    const auto store = [&](Index j, const Vector& column) {
      store_column(pass, j, column, task.first_output, gradient);
    };
    while (!pass.differences.take(task, store)) {
      sharpen_differences();
      for (const Index function : pass.functions) {
        if (MatrixPiece* piece = jacobian_of(function)) piece->begin();
      }
    }
    if (pass.differences.pattern() == nullptr || !sharp_ || pass.verified) return;
    pass.verified = true;
    Index row = pass.differences.find_missing_entry(task);
    if (row >= 0 && pass.differences.measure_noise(task)) row = -1;
    if (row < 0) return;
    const Index function = pass.functions[0];
    throw std::invalid_argument("the Jacobian's sparsity for " +
                                (function < 0 ? "the residuals" : constraint_name(function)) +
                                " lacks an entry in row " + std::to_string(row) +
                                ": that value changes with a variable that the pattern leaves out");
  });
}

}  // namespace meritopt
