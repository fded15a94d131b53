// The transmitter's inner loops. rcsmld/lte/reference.py states each of them in NumPy.
#pragma once

#include <complex>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace rcsmld::transmitter {

using Sample = std::complex<float>;

constexpr size_t kMaxPorts = 4, kMaxLayers = 4;

struct Codeword {
  const uint8_t* bits;          // [subframes, REs, layers, bits_per_symbol], of which only the lowest bit counts
  const Sample* constellation;  // [1 << bits_per_symbol]
  size_t layers, bits_per_symbol;
};

struct Mapping {
  std::vector<Codeword> codewords;
  const Sample* precoders;  // [period, ports, layers]
  const int64_t* places;    // [ports, REs], within one subframe's grid
  const float* gains;       // [REs]
  const int64_t* rows;      // [subframes], of the grids
  size_t period, ports, layers, res, subframes, grid_size;
};

// Modulates, maps to layers, precodes, and writes the REs of grids [rows, grid_size].
void MapLayers(const Mapping& job, Sample* grids);

struct Modulation {
  const Sample* grids;        // [subframes, symbols, antennas, subcarriers]
  const Sample* roots;        // [size]: exp(-2 pi j k / size)
  const int64_t* cp_lengths;  // [symbols]
  size_t subframes, symbols, antennas, subcarriers, size;
};

// Writes samples [antennas, n].
void Modulate(const Modulation& job, Sample* samples, size_t n);

}  // namespace rcsmld::transmitter
