// The part of Scaler that carries points and multipliers between the two problems.
#include <algorithm>

#include "transforms/scaling.hpp"

namespace meritopt {

void Scaler::point_forward(const Evaluator& problem, Input user, Output x) const {
  const Vector& units = problem.scaling().variables;
  for (Index j = 0; j < x.size(); ++j) {
    x[j] = std::clamp(units.size() > 0 ? user[j] / units[j] : user[j], problem.lower()[j],
                      problem.upper()[j]);
  }
}

void Scaler::point_back(const Evaluator& problem, Input x, Output user) const {
  edit(user) = view(x);
  const Vector& units = problem.scaling().variables;
  if (units.size() > 0) edit(user).array() *= units.array();
}

void Scaler::multipliers_forward(const Evaluator& problem, const Result& user, Output y) const {
  edit(y).setZero();
  Index row = 0;
  for (const std::vector<double>& part : user.multipliers) {
    for (const double value : part) y[row++] = std::isfinite(value) ? value : 0;
  }
  edit(y) = problem.scaling().objective * edit(y).cwiseQuotient(problem.scaling().rows);
}

void Scaler::multipliers_back(const Evaluator& problem, Input y, Result& user) const {
  const Scaling& scaling = problem.scaling();
  Index row = 0;
  for (std::vector<double>& part : user.multipliers) {
    for (double& value : part) {
      value = y[row] * scaling.rows[row] / scaling.objective;
      ++row;
    }
  }
}

void Scaler::certificate_back(const Evaluator& problem, Output y) const {
  edit(y).array() *= problem.scaling().rows.array();
}

}  // namespace meritopt
