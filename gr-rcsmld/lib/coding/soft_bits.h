// From float LLRs of any scale to the decoders' 16-bit ones. The NumPy twin is lte/coding/reference.py.
#pragma once

#include <cstddef>
#include <cstdint>

namespace rcsmld::coding {

// Stands for an infinite LLR, and leaves room to add many.
constexpr float kCertain = 1e36f;
constexpr int16_t kChannelLimit = 511;

// In place: NaN becomes 0, infinity becomes kCertain, and the sign flips where `flips` (which may be null) holds 1.
void Descramble(float* llr, const uint8_t* flips, size_t count);

// The power of two that puts these LLRs in the range of Quantise.
float QuantiserGain(const float* llr, size_t count);

// Rounds gain * llr, within +-kChannelLimit. NaN becomes 0.
void Quantise(const float* llr, size_t count, float gain, int16_t* out);

}  // namespace rcsmld::coding
