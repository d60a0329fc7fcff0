// L D L' in a fixed order with no pivoting, which is sound for quasi-definite matrices.
#pragma once

#include <cmath>
#include <memory>

#include "linalg/dense.hpp"
#include "linalg/ordering.hpp"

namespace meritopt {

class ThreadPool;

/// Judges each pivot, and counts the negative ones.
class PivotRule {
 public:
  /// `signs` are those that the pivots of a quasi-definite matrix would have. With `enforce`, a
  /// pivot that rounding has given the other sign is replaced.
  PivotRule(const signed char* signs, bool enforce) : signs_(signs), enforce_(enforce) {}

  /// `original` is the matrix's own diagonal entry.
  double accept(Index k, double pivot, double original) {
    const double lost = kCancelled * std::abs(original);
    if (!((enforce_ ? signs_[k] * pivot : std::abs(pivot)) > lost)) {
      sound_ = sound_ && std::isfinite(pivot) && (enforce_ || signs_[k] < 0);
      replaced_ = true;
      pivot = signs_[k] * (std::abs(pivot) + kReplacement * std::abs(original) + kLeastPivot);
    }
    negative_ += pivot < 0 ? 1 : 0;
    return pivot;
  }
  /// -1 if the matrix is singular or not finite.
  Index negative() const { return sound_ ? negative_ : -1; }
  bool replaced() const { return replaced_; }
  /// Adds what another rule found among other pivots.
  void include(const PivotRule& other) {
    sound_ = sound_ && other.sound_;
    replaced_ = replaced_ || other.replaced_;
    negative_ += other.negative_;
  }

 private:
  // A pivot this far below the entry that it came from is only rounding error.
  static constexpr double kCancelled = 1e-15;
  static constexpr double kReplacement = 1e-13;
  static constexpr double kLeastPivot = 1e-30;

  const signed char* signs_;
  bool enforce_;
  bool sound_ = true;
  bool replaced_ = false;
  Index negative_ = 0;
};

struct FactorContext {
  const Backend& backend;
  PivotRule& rule;
  ThreadPool* pool = nullptr;
};

class StaticLdl {
 public:
  virtual ~StaticLdl() = default;
  /// `values` lie on the pattern given at construction, but the diagonal is taken from `diagonal`.
  virtual void factor(Input values, Input diagonal, const FactorContext& context) = 0;
  virtual void solve(double* x, ThreadPool* pool) = 0;
};

/// A row at a time, for little fill. Takes the upper triangle, which must outlive it.
std::unique_ptr<StaticLdl> make_simplicial_ldl(const Pattern& upper, const EliminationTree& tree);
/// The same with twice the digits, which outlasts the growth that a lack of pivoting can cause.
std::unique_ptr<StaticLdl> make_precise_ldl(const Pattern& upper, const EliminationTree& tree);
/// In dense blocks, for much fill. Takes the lower triangle, which must outlive it, and the
/// tree after `form_supernodes`.
std::unique_ptr<StaticLdl> make_supernodal_ldl(const Pattern& lower, const EliminationTree& tree);

/// Columns that the blocked routines handle at a time.
inline constexpr Index kPanelWidth = 96;

/// Factors the leading square of a tall panel in place, and finishes the rows below it. D stays on
/// the diagonal, and the upper triangle is overwritten with scratch. `first` is the number of the
/// panel's first unknown; `work` holds kPanelWidth * panel.columns numbers.
void factor_panel(Panel panel, Index first, Input diagonal, double* work,
                  const FactorContext& context);

}  // namespace meritopt
