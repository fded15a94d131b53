// The kernels of rcsmld._receiver. Every array is in C order.
#pragma once

#include <array>
#include <complex>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace rcsmld::receiver {

using Complex = std::complex<float>;

constexpr size_t kMaxAntennas = 8, kMaxPorts = 4, kMaxLayers = 4, kPilotSpacing = 6;
constexpr size_t kFrame = 10, kCfis = 3, kCceRes = 36, kPcfichRes = 16;

// As `observe` in estimation/reference.py.
struct Observing {
  size_t tti, count, symbols, antennas, width, rows;
  const int32_t *row_symbol, *row_first;
  const Complex *conjugates, *grid;
  Complex* pilots;
};

void Observe(const Observing& job);

// Of neighbours among the first `most` pilots of each row.
double Coherence(const Complex* pilots, size_t rows, size_t length, size_t most);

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
  Complex *grid, *responses, *time_shapes;
  int32_t* n_shapes;
  float* error_var;
  std::complex<double>*covariance, *whitener;
  double* power;
  float* misfit;
};

void Smooth(const Smoothing& job);

// One subframe of a grid and of its `Channel` (estimation/channel.py).
struct Received {
  size_t symbols, antennas, ports, width, shapes;
  const Complex *grid, *responses;
  const Complex* time_shapes;  // null where there is a response for each symbol
};

// The channel [count, antennas, ports, width] from symbol `first` on, which may lie in `scratch`.
const Complex* ChannelAt(const Received& from, size_t first, size_t count, std::vector<Complex>& scratch);

// As in extraction.py. Where the outputs have more antennas or layers than the grant fills, the rest is zeroed.
struct Gathering {
  Received from;
  size_t count, layers, period, out_antennas, out_layers;
  float noise;
  const float* error_var;  // null for a known channel
  const int32_t *symbols, *subcarriers;
  const float* gains;
  const Complex* precoders;  // null for transmit diversity
  Complex *y, *h;
  float *noise_var, *ce_var;  // the last may be null
};

void GatherPrecoded(const Gathering& job);
void GatherDiversity(const Gathering& job);  // both REs of a pair lie in one symbol

// The matched filter's output and gain at `count` REs of whole quadruplets. `h` starts with symbol 0.
void Combine(const Received& from, const Complex* h, const int32_t* symbols, const int32_t* subcarriers, size_t count,
             Complex* matched, float* gain);

struct Candidate {
  uint32_t format, rnti, level, first;
};

// One subframe, taken to have this CFI.
struct Attempt {
  Received received;
  size_t subframe, cfi;
};

// As in pdcch_search.py.
struct SearchPlan {
  struct Format {
    std::vector<int32_t> order;
    size_t wrap;
  };
  size_t width, cces;
  std::array<size_t, kCfis> region_symbols;
  std::vector<int32_t> symbols, subcarriers, pcfich_subcarriers;
  std::vector<float> signs;
  std::vector<Complex> pcfich;
  std::vector<Format> formats;
  std::array<std::array<std::vector<Candidate>, kCfis>, kFrame> candidates;

  const std::vector<Candidate>& CandidatesOf(const Attempt& attempt) const {
    return candidates[attempt.subframe][attempt.cfi - 1];
  }
};

struct Hit {
  size_t attempt;
  Candidate place;
  uint64_t word;
  double evidence;
};

// As in pdcch_search.py.
std::array<float, kCfis> ScoreCfis(const SearchPlan& plan, const Received& received, size_t subframe,
                                   std::vector<Complex>& scratch);
std::vector<Hit> Search(const SearchPlan& plan, const std::vector<Attempt>& attempts, double enough);

// As in dci_evidence.py.
double Evidence(const float* soft, const float* gain, const uint8_t* bits, size_t count, size_t dci_bits);

}  // namespace rcsmld::receiver
