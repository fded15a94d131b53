// The front end's inner loops. rcsmld/receiver/sync/reference.py states each of them in NumPy.
#pragma once

#include <complex>
#include <cstddef>
#include <cstdint>

namespace rcsmld::frontend {

using Sample = std::complex<float>;
using Wide = std::complex<double>;

enum class Component { kUint8, kInt8, kInt16, kFloat };

// I then Q, channel after channel, sample after sample; in this machine's byte order, and at any address.
struct Packed {
  const uint8_t* bytes;
  Component component;
  size_t channels, count;
};

// Writes rows [channels][count]. The twin is Datatype.decode in rcsmld/recordings/datatypes.py.
void Unpack(const Packed& packed, Sample* const* rows);

struct Input {
  const Sample* const* rows;  // [antennas][count]
  size_t antennas, count;
  float largest;  // a sample is spoiled unless both its parts are smaller
};

// Writes out [antennas, count], rows `stride` apart, with zero for a spoiled sample, and spoiled [count], a bit per
// antenna. Returns whether any sample is spoiled.
bool StoreSamples(const Input& input, Sample* out, ptrdiff_t stride, uint8_t* spoiled);

// Whether fft-inl.h takes it.
inline bool IsFftSize(int64_t size) {
  if (size <= 0 || size % 16) return false;
  for (const int64_t radix : {2, 3, 5}) {
    while (size % radix == 0) size /= radix;
  }
  return size == 1;
}

struct Windows {
  const double *origins, *origin_phases;  // [subframes]
  const double* offsets;                  // [symbols]
  size_t subframes, symbols;
  double symbol_samples, least_slope, turn;
  int64_t first_sample;
};

// Writes the starts, slopes and phases of a Demodulation.
void PlaceWindows(const Windows& windows, int64_t* starts, double* slopes, double* phases);

struct Demodulation {
  const Sample* samples;  // [antennas, n_samples], rows `stride` apart
  ptrdiff_t stride;
  int64_t n_samples;
  const int64_t* starts;   // [subframes, symbols]; what lies outside the samples is read as zero
  const Sample* dc;        // [antennas]
  double turn;             // cycles per sample
  const Sample* taper;     // [length]
  const Sample* roots;     // [size]: exp(-2 pi j k / size)
  const Sample* filter;    // [size] or null: the bins are multiplied by it and transformed back
  const Sample* response;  // [subcarriers]
  const double* slopes;    // [subframes, symbols], cycles per subcarrier
  const double* phases;    // [subframes, symbols], cycles
  size_t subframes, symbols, antennas, length, size, subcarriers;
};

// Writes grids [subframes, symbols, antennas, subcarriers], and the means of the samples read, [subframes, antennas].
void Demodulate(const Demodulation& job, Sample* grids, Sample* means);

constexpr size_t kPilotSymbols = 4, kPilotSpacing = 6, kPilotSums = 14;

struct Pilots {
  const Sample* grid;      // [symbols, antennas, kPilotSpacing * count]
  const int64_t* symbols;  // [kPilotSymbols]
  const int64_t* firsts;   // [ports, kPilotSymbols]
  const Sample* values;    // [ports, kPilotSymbols, count]
  const Sample* previous;  // the last subframe's `channel`
  size_t ports, antennas, count;
};

// Writes channel [ports, kPilotSymbols, antennas, count] and sums [antennas, kPilotSums].
void SumPilots(const Pilots& pilots, Sample* channel, Wide* sums);

// Writes out [subframes, kPilotSums] from sums [subframes, antennas, kPilotSums].
void WeighSums(const Wide* sums, const double* weights, size_t subframes, size_t antennas, Wide* out);

struct Expectation {
  const Sample* grid;           // [symbols, antennas, subcarriers]
  const double* weights;        // [antennas]
  const int64_t* places;        // [count]: the first antenna's REs in the flat grid
  const Sample* sent;           // [ports, count]
  const int64_t* pilot_places;  // [ports, count]: the pilot that gives each RE's channel
  const Sample* pilot_factors;  // [ports, count]: what turns that pilot into the channel
  size_t antennas, subcarriers, ports, count;
};

// The correlation coefficient of what was received with what was expected.
double Agreement(const Expectation& expectation);

struct Combs {
  const Sample* channel;  // [combs, antennas, count], at evenly spaced subcarriers
  const double* weights;  // [antennas]
  const double* taper;    // [count]
  const Sample* roots;    // [size]: exp(-2 pi j k / size)
  size_t combs, antennas, count, size;
};

// Writes power [size], the mean over combs and antennas.
void DelayPower(const Combs& combs, double* power);

// Richardson-Lucy deconvolution of power [n] by the symmetric blur [n, n]. It improves paths [n] in place.
void Sharpen(const double* blur, const double* power, double noise, size_t n, size_t steps, double* paths);

// Without the care for infinities that makes std::complex's product slow.
template <class T>
inline std::complex<T> Times(std::complex<T> a, std::complex<T> b) {
  return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

}  // namespace rcsmld::frontend
