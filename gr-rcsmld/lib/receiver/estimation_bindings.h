// The estimator's part of rcsmld._receiver, for module.cc alone.
#pragma once

#include <numeric>

#include "common/arrays.h"
#include "receiver/kernels.h"

namespace rcsmld::receiver {

inline void ObserveInto(const Array<int32_t>& row_symbol, const Array<int32_t>& row_first,
                        const Array<Complex>& conjugates, size_t tti, const Array<Complex>& grid, py::array pilots) {
  Require(grid.ndim() == 4, "grid must be [subframes, symbols, rx, subcarriers]");
  const size_t count = Size(grid, 0), symbols = Size(grid, 1), rx = Size(grid, 2), width = Size(grid, 3);
  const size_t rows = row_symbol.size(), length = width / kPilotSpacing;
  Require(HasShape(row_first, {rows}) && HasShape(conjugates, {kFrame, rows, length}) &&
              AllBelow(row_symbol, symbols) && AllBelow(row_first, kPilotSpacing),
          "the pilots do not fit the grid");
  const Observing job{tti, count, symbols, rx, width, rows, row_symbol.data(), row_first.data(), conjugates.data(),
                      grid.data(), Writable<Complex>(pilots, {count, rows, rx, length})};
  py::gil_scoped_release release;
  Observe(job);
}

inline double CoherenceOf(const Array<Complex>& pilots, size_t most) {
  Require(pilots.ndim() == 3, "pilots must be [rows, rx, pilots]");
  return Coherence(pilots.data(), Size(pilots, 0) * Size(pilots, 1), Size(pilots, 2), most);
}

inline PortFilter ReadPort(py::handle port, size_t first_row, const Filter& filter) {
  const Array<Complex> analysis(port.attr("analysis")), synthesis(port.attr("synthesis"));
  const Array<float> energy(port.attr("energy")), profile(port.attr("profile"));
  const size_t modes = energy.size(), per_row = filter.subframes * (filter.width / kPilotSpacing);
  const size_t rows = Size(analysis, 0) / per_row, length = filter.symbols + filter.width;
  Require(rows > 0 && modes > 0 && HasShape(analysis, {rows * per_row, modes}) &&
              HasShape(synthesis, {modes, filter.time_count * filter.frequency_count}) &&
              HasShape(profile, {modes + 1, length}),
          "a port's arrays do not fit the filter");
  std::vector<float> mean_power;
  for (const float* row = profile.data(); mean_power.size() <= modes; row += length) {
    mean_power.push_back(std::accumulate(row, row + filter.symbols, 0.0f) / filter.symbols);
  }
  return {first_row, rows, modes, Copied(analysis), Copied(synthesis), Copied(energy), Copied(profile), mean_power};
}

inline Filter MakeFilter(size_t subframes, const Array<int32_t>& bands, const py::sequence& ports,
                         const Array<Complex>& time_shapes, const Array<Complex>& frequency_shapes) {
  Require(time_shapes.ndim() == 2 && frequency_shapes.ndim() == 2 && time_shapes.size() && frequency_shapes.size(),
          "the shapes must be matrices");
  Filter filter{subframes, 0, Size(time_shapes, 0), Size(frequency_shapes, 1), Size(time_shapes, 1),
                Size(frequency_shapes, 0), {}, {}, Copied(time_shapes), Copied(frequency_shapes)};
  Require(subframes > 0 && filter.width % kPilotSpacing == 0, "a window must hold whole pilots");
  Require(filter.time_count <= filter.symbols, "there are more time shapes than symbols");
  Require(bands.size() && HasShape(bands, {Size(bands, 0), 3}), "bands must be [n, 3]");
  for (size_t i = 0; i < Size(bands, 0); ++i) {
    const Band band{size_t(bands.at(i, 0)), size_t(bands.at(i, 1)), size_t(bands.at(i, 2))};
    Require(band.first == (i ? filter.bands.back().end : 0) && band.window <= band.first && band.first < band.end &&
                band.end <= band.window + filter.width,
            "bands must follow each other, each within its window");
    filter.bands.push_back(band);
  }
  for (const Band& band : filter.bands) {
    Require(band.window + filter.width <= filter.bands.back().end, "a window reaches past the carrier");
  }
  size_t modes = 0;
  for (size_t i = 0; i < ports.size(); ++i) {
    filter.ports.push_back(ReadPort(py::object(ports[i]), filter.rows, filter));
    filter.rows += filter.ports.back().rows;
    modes += filter.ports.back().modes;
  }
  Require(modes < subframes * filter.rows * (filter.width / kPilotSpacing), "no pilots are left to measure the noise");
  return filter;
}

// Subframe `start` of an output array, which must hold `count` more of the given shape.
template <typename T, typename... Sizes>
T* Output(const py::object& owner, const char* name, size_t start, size_t count, Sizes... shape) {
  const py::object found = owner.attr(name);
  Require(py::isinstance<py::array>(found), "an output has the wrong type");
  const auto array = py::reinterpret_borrow<py::array>(found);
  Require(start <= Size(array, 0) && count <= Size(array, 0) - start, "an output has the wrong shape");
  return Writable<T>(array, {Size(array, 0), shape...}) + start * (size_t{1} * ... * shape);
}

// Returns each subframe's noise, summed over bands and antennas, and its mean misfit.
inline auto SmoothInto(const Filter& filter, const Array<Complex>& pilots, const Array<Complex>& grid, float tx_evm,
                       const py::object& out, size_t start) {
  const size_t count = Size(grid, 0), rx = Size(grid, 2), symbols = filter.symbols;
  const size_t width = filter.bands.back().end, bands = filter.bands.size();
  Require(rx >= 1 && rx <= kMaxAntennas && HasShape(grid, {count, symbols, rx, width}),
          "grid must be [subframes, symbols, 1 to 8 antennas, subcarriers]");
  Require(HasShape(pilots, {count + filter.subframes - 1, filter.rows, rx, width / kPilotSpacing}),
          "pilots do not fit the grid and the filter");
  const py::object spatial = out.attr("spatial"), channel = out.attr("channel");
  const Smoothing job{filter, count, rx, width, tx_evm, pilots.data(), grid.data(),
                      Output<Complex>(out, "grid", start, count, symbols, rx, width),
                      Output<Complex>(channel, "responses", start, count, symbols, rx, filter.ports.size(), width),
                      Output<Complex>(channel, "time_shapes", start, count, symbols, symbols),
                      Output<int32_t>(channel, "n_shapes", start, count),
                      Output<float>(out, "error_var", start, count, symbols, width),
                      Output<std::complex<double>>(spatial, "covariance", start, count, bands, rx, rx),
                      Output<std::complex<double>>(spatial, "whitener", start, count, bands, rx, rx),
                      Output<double>(spatial, "power", start, count, bands, rx),
                      Output<float>(spatial, "misfit", start, count, bands)};
  py::gil_scoped_release release;
  Smooth(job);
  std::vector<std::pair<double, double>> quality(count);
  for (size_t place = 0; place < count * bands; ++place) {
    auto& [noise, misfit] = quality[place / bands];
    for (size_t i = 0; i < rx; ++i) noise += job.covariance[(place * rx + i) * rx + i].real();
    misfit += double{job.misfit[place]} / bands;
  }
  return quality;
}

}  // namespace rcsmld::receiver
