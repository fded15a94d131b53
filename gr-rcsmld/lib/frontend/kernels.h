// The front end's loops around the FFT. rcsmld/receiver/sync/reference.py states each of them in NumPy.
#pragma once

#include <complex>
#include <cstddef>
#include <cstdint>

namespace rcsmld::frontend {

using Sample = std::complex<float>;

struct Windows {
  const Sample* samples;  // [antennas, n_samples], rows `stride` apart
  ptrdiff_t stride;
  int64_t n_samples;
  const int64_t* starts;  // [symbols]; what lies outside the samples is read as zero
  const Sample* taper;    // [length]
  const Sample* dc;       // [antennas]
  double turn;            // cycles per sample
  size_t symbols, antennas, length, size;
};

// Writes out [symbols, antennas, size], zero after `length`, and the mean of the samples read, [antennas].
void CutWindows(const Windows& windows, Sample* out, Sample* mean);

struct Spectra {
  const Sample* bins;      // [symbols, antennas, size]
  const Sample* response;  // [subcarriers]
  const double* slopes;    // [symbols], cycles per subcarrier
  const double* phases;    // [symbols], cycles
  size_t symbols, antennas, size, subcarriers;
};

// Writes grid [symbols, antennas, subcarriers].
void PickSubcarriers(const Spectra& spectra, Sample* grid);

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
void SumPilots(const Pilots& pilots, Sample* channel, std::complex<double>* sums);

// Without the care for infinities that makes std::complex's product slow.
template <class T>
inline std::complex<T> Times(std::complex<T> a, std::complex<T> b) {
  return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

}  // namespace rcsmld::frontend
