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

// The arrays of estimation/estimate.py, each from the first subframe to be filtered.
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
};

void Gather(const Gathering& job);

}  // namespace rcsmld::receiver
