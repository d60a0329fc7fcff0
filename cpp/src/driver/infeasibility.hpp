// A least violation of affine constraints is only a suspicion: two rows that are nearly parallel
// meet far away. This turns it into a certificate, or fails to.
#pragma once

#include "algorithms/algorithm.hpp"

namespace meritopt {

/// Whether certificates can be checked for these constraints.
bool admits_certificates(const Evaluator& problem);
/// From the iterate, which nearly minimises the violation. Writes scaled multipliers.
bool find_certificate(Workspace& work, Vector& certificate);

}  // namespace meritopt
