// Decoding of the tail-biting convolutional code (36.212 5.1.3.1). The NumPy twin is lte/coding/reference.py.
#pragma once

#include <cstddef>
#include <cstdint>

namespace rcsmld::coding {

// LLRs [count][3][n] to bits [count][n]. The trellis is run round the circle from `wrap` steps before the block to
// `wrap` steps after it, in place of a known start and end.
void Viterbi(const float* soft, size_t count, size_t n, size_t wrap, uint8_t* bits);

}  // namespace rcsmld::coding
