// Whether residuals that fail in the user's units fail only because those units ask for more digits
// than the functions have.
#pragma once

#include "problem/stop_test.hpp"

namespace meritopt {

/// For a differentiated point from which a solver can get no further, and which it expects to be
/// within `promise` of a minimum. True if the stop test now accepts it. `spare` is overwritten.
bool accept_within_rounding(Evaluator& problem, StopTest& stop, Point& point, Input multipliers,
                            double promise, Point& spare);

}  // namespace meritopt
