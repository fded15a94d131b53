// The channel emulator's inner loops. Complex arrays are interleaved floats; sizes count complex values.
// Each output depends on its own position alone, never on where a call starts, so cutting the input changes no bit.
#pragma once

#include <cstddef>
#include <cstdint>

namespace rcsmld::channel {

// out[rows][n] = in[rows][n] + complex Gaussian noise, a function of (key, row, first_sample + i).
struct NoiseJob {
  const float* const* in;
  float* const* out;  // a row may be the input's
  size_t rows, n;
  uint64_t key, first_sample;
  float deviation;
};
void AddNoise(const NoiseJob& job);

// Each path delays the input with a short real filter, and weights it with gains that move linearly between knots.
struct MultipathJob {
  const float* in;       // [tx][history + n]
  const float* filters;  // [paths][taps]
  const int32_t* lags;   // [paths]: the delay of each filter's first tap
  const float* gains;    // [knots][rx][paths][tx]
  float* const* out;     // [rx][n]
  size_t tx, rx, paths, taps, history, n;
  size_t knot_spacing;
  size_t offset;  // of the first sample from the first knot
};
void Multipath(const MultipathJob& job);

// out[i] = the cubic through table[start], ..., table[start + 3] at start + 1 + fraction,
// for the place start + fraction.
struct CubicJob {
  const float* table;    // [points][width]
  const double* places;  // [n]
  float* out;            // [n][width]
  size_t n, width;
};
void Cubic(const CubicJob& job);

// out[row][subcarrier] = sum over paths of gains[row][path] * responses[path][subcarrier].
struct ResponseJob {
  const float* gains;
  const float* responses;
  float* out;
  size_t rows, paths, subcarriers;
};
void FrequencyResponse(const ResponseJob& job);

}  // namespace rcsmld::channel
