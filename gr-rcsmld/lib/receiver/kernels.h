// The kernels of rcsmld._receiver. Every array is in C order.
#pragma once

#include <complex>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace rcsmld::receiver {

using Complex = std::complex<float>;

constexpr size_t kMaxAntennas = 8, kMaxPorts = 4, kMaxLayers = 4, kPilotSpacing = 6;

// As in estimation/design.py.
struct PortFilter {
  size_t first_row, rows, modes;
  std::vector<Complex> analysis, synthesis;
  std::vector<float> energy, profile;
  std::vector<float> mean_power;  // of each row of the profile
};

struct Band {
  size_t window, first, end;
};

struct Filter {
  size_t subframes, rows, symbols, width, time_count, frequency_count;
  std::vector<Band> bands;
  std::vector<PortFilter> ports;
  std::vector<Complex> time_shapes, frequency_shapes;
};

// As in estimation/reference.py. The outputs are those of estimation/estimate.py, from the first subframe to be filled.
struct Smoothing {
  const Filter& filter;
  size_t count, antennas, subcarriers;
  float tx_evm;
  const Complex *pilots, *received;
  Complex *grid, *h;
  float* error_var;
  std::complex<double>*covariance, *whitener;
  double* power;
  float* misfit;
};

void Smooth(const Smoothing& job);

// As in extraction.py. The kernel may write kMaxLayers entries past the end of `h`.
struct Gathering {
  size_t count, antennas, ports, width, layers, period;
  const Complex *grid, *channel;
  float noise;
  const float* error_var;  // null for a known channel
  const int32_t *symbols, *subcarriers;
  const float* gains;
  const Complex* precoders;  // null for transmit diversity
  Complex *y, *h;
  float *noise_var, *ce_var;

  // The error variance of the channel of all layers together.
  float ErrorAt(size_t re) const {
    return error_var ? error_var[symbols[re] * width + subcarriers[re]] * gains[symbols[re]] * gains[symbols[re]] : 0;
  }
};

void GatherPrecoded(const Gathering& job);
void GatherDiversity(const Gathering& job);  // both REs of a pair lie in one symbol

// As in pdcch_search.py: `groups` of `count` REs, each group within the subframe that `rows` names.
struct Combining {
  size_t groups, count, antennas, ports, width, grid_symbols, h_symbols;
  const Complex *grid, *h;
  const int32_t *rows, *symbols, *subcarriers;
  size_t place_stride;  // 0 where all groups share their symbols and subcarriers
  Complex* matched;
  float* gain;
};

void Combine(const Combining& job);

// As in dci_evidence.py.
double Evidence(const float* soft, const float* gain, const uint8_t* bits, size_t count, size_t dci_bits);

}  // namespace rcsmld::receiver
