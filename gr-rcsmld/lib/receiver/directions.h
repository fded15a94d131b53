// The small Hermitian matrices of one band: the noise covariance, and the directions that whiten it.
#pragma once

#include <array>

#include "receiver/kernels.h"

namespace rcsmld::receiver {

using Matrix = std::array<std::array<std::complex<double>, kMaxAntennas>, kMaxAntennas>;

struct Directions {
  Matrix covariance, whitener;
};

// `total` is the Gram matrix of the pilots, not all zero, and `explained` that of their projections on the modes.
Directions FindDirections(const Matrix& total, const Matrix& explained, size_t antennas, size_t pilots, size_t modes);

}  // namespace rcsmld::receiver
