// A hint that makes the first touch of a long array several times cheaper.
#pragma once

#include "meritopt/span.hpp"

namespace meritopt {

/// For an array that will be written all over. Does nothing if it is short, or off Linux.
void prefer_huge_pages(Output array);

}  // namespace meritopt
