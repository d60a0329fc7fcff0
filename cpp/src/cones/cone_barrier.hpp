// What the Newton solvers ask of one kind of cone. Its barrier B is logarithmically homogeneous.
// Nothing here needs the cone to be symmetric.
#pragma once

#include <limits>
#include <memory>

#include "cones/barrier_block.hpp"
#include "linalg/function_ref.hpp"
#include "meritopt/cone.hpp"
#include "meritopt/span.hpp"

namespace meritopt {

class KeptBarrier;
class EliminatedBarrier;

/// Where a vector v lies, measured along the cone's central point e.
struct Depth {
  /// <e, v>
  double sum = 0;
  /// The largest t for which v - t e is in the cone.
  double least = std::numeric_limits<double>::infinity();
};

/// A barrier has no state. It derives from KeptBarrier or from EliminatedBarrier, which says how
/// its rows enter the linear system. `size` is that of a block.
class ConeBarrier {
 public:
  virtual ~ConeBarrier() = default;

  /// Exactly one of the two is not null.
  virtual const KeptBarrier* kept() const { return nullptr; }
  virtual const EliminatedBarrier* eliminated() const { return nullptr; }

  /// Whether the cone is its own dual, and B is self-scaled.
  virtual bool symmetric() const { return true; }
  /// -<grad B(s), s>
  virtual double degree(Index size) const = 0;
  /// Calls visit(row, entry) for the nonzero entries of the point e = -grad B(e), which lies inside
  /// both the cone and its dual. In a symmetric cone it is the identity. Where e depends on a
  /// parameter, one point near it serves for all.
  virtual void central_point(Index size, FunctionRef<Index, double> visit) const = 0;

  /// Whether `depth` is defined. It must be cheap and hold for the dual cone too. Path following
  /// fits its start to the data only if every cone has it, and else starts at a multiple of e.
  virtual bool has_depth() const { return false; }
  /// Of sign * v.
  virtual Depth depth(Input /*v*/, double /*sign*/) const { return {}; }

 private:
  ConeBarrier() = default;
  friend class KeptBarrier;
  friend class EliminatedBarrier;
};

/// Its rows are unknowns of the linear system.
class KeptBarrier : public ConeBarrier {
 public:
  const KeptBarrier* kept() const final { return this; }
  /// Unless `finite_penalty`, 1/c is no more than a regularisation.
  virtual std::unique_ptr<KeptBlock> make_block(Index size, bool finite_penalty) const = 0;
};

/// What eliminated blocks would cost a Newton iteration.
struct SchurCost {
  /// Positions in the Schur complement, repeats counted.
  double entries = 0;
  double flops = 0;
  double bytes = 0;
};

/// Its rows are eliminated into a Schur complement on the variables. It may offer a fast scaling,
/// which takes 1/c as 0, beside its accurate one. `columns` are the Jacobian's entries in a block.
class EliminatedBarrier : public ConeBarrier {
 public:
  const EliminatedBarrier* eliminated() const final { return this; }
  /// A fast block serves only y = -z. It is given y and dy in the places of z and dz, gets J dx in
  /// ds, writes no dz, and keeps no copy of y, dy or ds.
  virtual std::unique_ptr<EliminatedBlock> make_block(Index size, bool fast) const = 0;
  /// The multiplications that an iteration takes with the accurate scaling.
  virtual double accurate_work(Index size, Span<const ColumnRange> columns) const = 0;
  virtual bool gains_from_fast_scaling(Index size, Span<const ColumnRange> columns) const = 0;
  virtual void add_cost(Index size, Span<const ColumnRange> columns, bool finite_penalty,
                        SchurCost& cost) const = 0;
};

/// Throws std::logic_error if the block's model has none.
const ConeBarrier& barrier_of(const ConeSet::Block& block);
/// Whether the block has a barrier whose rows are eliminated.
bool is_eliminated(const ConeSet::Block& block);

}  // namespace meritopt
