// rcsmld._frontend: checks shapes, releases the GIL and calls the kernels.
#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "frontend/kernels.h"

namespace py = pybind11;

namespace rcsmld::frontend {
namespace {

template <class T>
using Dense = py::array_t<T, py::array::c_style>;
using Shape = std::vector<py::ssize_t>;

void Require(bool condition, const char* message) {
  if (!condition) throw py::value_error(message);
}

bool HasShape(const py::array& array, const Shape& shape) {
  return std::equal(shape.begin(), shape.end(), array.shape(), array.shape() + array.ndim());
}

bool AllBelow(const Dense<int64_t>& values, int64_t limit) {
  return std::all_of(values.data(), values.data() + values.size(), [=](int64_t v) { return 0 <= v && v < limit; });
}

// Releases the GIL for work on that many samples, unless getting it back would cost more than the work.
class ReleasedGil {
 public:
  explicit ReleasedGil(py::ssize_t samples) {
    if (samples > 1 << 15) release_.emplace();
  }

 private:
  std::optional<py::gil_scoped_release> release_;
};

using Rows = py::array_t<Sample, 0>;

// In samples, from one antenna to the next.
py::ssize_t RowStride(const Rows& samples) {
  constexpr py::ssize_t kItem = sizeof(Sample);
  Require(samples.ndim() == 2, "samples must be [antennas, n]");
  Require((samples.shape(1) < 2 || samples.strides(1) == kItem) && samples.strides(0) % kItem == 0,
          "each antenna's samples must be contiguous");
  return samples.strides(0) / kItem;
}

// Returns false, and writes nothing, for a type of I and Q that has no kernel.
bool UnpackPy(const py::array& parts, std::vector<Dense<Sample>> rows) {
  Require(!rows.empty() && HasShape(parts, {rows[0].size() * 2 * py::ssize_t(rows.size())}),
          "parts must hold I and Q for each sample of each row");
  std::vector<Sample*> pointers;
  for (Dense<Sample>& row : rows) {
    Require(HasShape(row, {rows[0].size()}), "a row has the wrong shape");
    pointers.push_back(row.mutable_data());
  }
  const std::optional<Component> component = Dense<int16_t>::check_(parts)   ? Component::kInt16
                                             : Dense<float>::check_(parts)   ? Component::kFloat
                                             : Dense<int8_t>::check_(parts)  ? Component::kInt8
                                             : Dense<uint8_t>::check_(parts) ? Component::kUint8
                                                                             : std::optional<Component>();
  if (!component) return false;
  const Packed packed{static_cast<const uint8_t*>(parts.data()), *component, rows.size(), size_t(rows[0].size())};
  const ReleasedGil released(parts.size() / 2);
  Unpack(packed, pointers.data());
  return true;
}

bool StoreSamplesPy(const std::vector<Dense<Sample>>& rows, float largest, Rows out, Dense<uint8_t> spoiled) {
  const py::ssize_t stride = RowStride(out), count = out.shape(1);
  Require(rows.size() <= 8 && py::ssize_t(rows.size()) == out.shape(0) && HasShape(spoiled, {count}),
          "out or spoiled has the wrong shape");
  std::vector<const Sample*> pointers;
  for (const Dense<Sample>& row : rows) {
    Require(HasShape(row, {count}), "a row has the wrong shape");
    pointers.push_back(row.data());
  }
  Sample* out_data = out.mutable_data();
  uint8_t* spoiled_data = spoiled.mutable_data();
  const ReleasedGil released(out.size());
  return StoreSamples({pointers.data(), pointers.size(), size_t(count), largest}, out_data, stride, spoiled_data);
}

py::tuple PlaceWindowsPy(const std::vector<double>& origins, const std::vector<double>& origin_phases,
                         const std::vector<double>& offsets, double symbol_samples, double least_slope, double turn,
                         int64_t first_sample) {
  const auto is_place = [](double place) { return std::abs(place) < 1e18; };
  Require(origins.size() == origin_phases.size() && std::all_of(origins.begin(), origins.end(), is_place) &&
              std::all_of(offsets.begin(), offsets.end(), is_place),
          "origins and offsets must be places, and each origin needs a phase");
  const Shape shape{py::ssize_t(origins.size()), py::ssize_t(offsets.size())};
  Dense<int64_t> starts(shape);
  Dense<double> slopes(shape), phases(shape);
  PlaceWindows({origins.data(), origin_phases.data(), offsets.data(), origins.size(), offsets.size(), symbol_samples,
                least_slope, turn, first_sample},
               starts.mutable_data(), slopes.mutable_data(), phases.mutable_data());
  return py::make_tuple(starts, slopes, phases);
}

Dense<Sample> DemodulatePy(const Rows& samples, const Dense<int64_t>& starts, const Dense<Sample>& dc, double turn,
                           const Dense<Sample>& taper, const Dense<Sample>& roots,
                           const std::optional<Dense<Sample>>& filter, const Dense<Sample>& response,
                           const Dense<double>& slopes, const Dense<double>& phases, Dense<Sample> grids) {
  const py::ssize_t stride = RowStride(samples), antennas = samples.shape(0), size = roots.size();
  Require(IsFftSize(size), "the size must be 16 times powers of 2, 3 and 5");
  Require(response.size() % 2 == 0 && response.size() < size, "the size must be above the even number of subcarriers");
  Require(starts.ndim() == 2 && taper.size() <= size && HasShape(dc, {antennas}) && (!filter || filter->size() == size),
          "starts, dc, taper or filter has the wrong shape");
  const py::ssize_t subframes = starts.shape(0), symbols = starts.shape(1);
  Require(HasShape(slopes, {subframes, symbols}) && HasShape(phases, {subframes, symbols}) &&
              HasShape(grids, {subframes, symbols, antennas, response.size()}),
          "slopes, phases or grids has the wrong shape");
  Dense<Sample> means(Shape{subframes, antennas});
  const Demodulation job{samples.data(),   stride,               samples.shape(1),
                         starts.data(),    dc.data(),            turn,
                         taper.data(),     roots.data(),         filter ? filter->data() : nullptr,
                         response.data(),  slopes.data(),        phases.data(),
                         size_t(subframes), size_t(symbols),     size_t(antennas),
                         size_t(taper.size()), size_t(size),     size_t(response.size())};
  Sample *grids_data = grids.mutable_data(), *means_data = means.mutable_data();
  {
    const ReleasedGil released(starts.size() * antennas * size);
    Demodulate(job, grids_data, means_data);
  }
  return means;
}

py::tuple SumPilotsPy(const Dense<Sample>& grids, const Dense<int64_t>& symbols, const Dense<int64_t>& firsts,
                      const Dense<Sample>& values, size_t first_subframe, const Dense<Sample>& previous) {
  constexpr py::ssize_t kSymbols = kPilotSymbols, kSpacing = kPilotSpacing, kSums = kPilotSums;
  Require(grids.ndim() == 4 && values.ndim() == 4 && values.size() > 0, "grids and values must have four axes");
  const py::ssize_t subframes = grids.shape(0), antennas = grids.shape(2);
  const py::ssize_t ports = values.shape(1), count = values.shape(3);
  Require(values.shape(2) == kSymbols && grids.shape(3) == count * kSpacing && antennas > 0 &&
              HasShape(previous, {ports, kSymbols, antennas, count}) && HasShape(symbols, {kSymbols}) &&
              HasShape(firsts, {ports, kSymbols}),
          "the pilots do not fit the grid");
  Require(AllBelow(symbols, grids.shape(1)) && AllBelow(firsts, kSpacing), "a pilot lies outside the grid");
  Dense<Sample> channels(Shape{subframes, ports, kSymbols, antennas, count});
  Dense<Wide> sums(Shape{subframes, antennas, kSums});
  Pilots pilots{nullptr,         symbols.data(), firsts.data(),    nullptr,
                previous.data(), size_t(ports),  size_t(antennas), size_t(count)};
  {
    const ReleasedGil released(channels.size());
    for (py::ssize_t i = 0; i < subframes; ++i) {
      pilots.grid = grids.data(i);
      pilots.values = values.data((first_subframe + i) % values.shape(0));
      SumPilots(pilots, channels.mutable_data(i), sums.mutable_data(i));
      pilots.previous = channels.data(i);
    }
  }
  return py::make_tuple(channels, sums);
}

Dense<Wide> WeighSumsPy(const Dense<Wide>& sums, const Dense<double>& weights) {
  constexpr py::ssize_t kSums = kPilotSums;
  Require(sums.ndim() == 3 && HasShape(sums, {sums.shape(0), weights.size(), kSums}), "sums has the wrong shape");
  Dense<Wide> out(Shape{sums.shape(0), kSums});
  WeighSums(sums.data(), weights.data(), size_t(sums.shape(0)), size_t(weights.size()), out.mutable_data());
  return out;
}

double AgreementPy(const Dense<Sample>& grid, const Dense<double>& weights, const Dense<int64_t>& places,
                   const Dense<Sample>& sent, const Dense<int64_t>& pilot_places, const Dense<Sample>& pilot_factors) {
  Require(grid.ndim() == 3 && sent.ndim() == 2, "grid must have three axes, and sent two");
  const py::ssize_t antennas = grid.shape(1), subcarriers = grid.shape(2), ports = sent.shape(0), count = sent.shape(1);
  Require(HasShape(weights, {antennas}) && HasShape(places, {count}) && HasShape(pilot_places, {ports, count}) &&
              HasShape(pilot_factors, {ports, count}),
          "weights, places or pilots have the wrong shape");
  const py::ssize_t limit = grid.size() - (antennas - 1) * subcarriers;
  Require(AllBelow(places, limit) && AllBelow(pilot_places, limit), "a place lies outside the grid");
  return Agreement({grid.data(), weights.data(), places.data(), sent.data(), pilot_places.data(), pilot_factors.data(),
                    size_t(antennas), size_t(subcarriers), size_t(ports), size_t(count)});
}

Dense<double> DelayPowerPy(const Dense<Sample>& combs, const Dense<double>& weights, const Dense<double>& taper,
                           const Dense<Sample>& roots) {
  Require(IsFftSize(roots.size()), "the size must be 16 times powers of 2, 3 and 5");
  Require(combs.ndim() == 3 && combs.size() > 0 && HasShape(combs, {combs.shape(0), weights.size(), taper.size()}) &&
              taper.size() <= roots.size(),
          "combs has the wrong shape");
  Dense<double> power(Shape{roots.size()});
  DelayPower({combs.data(), weights.data(), taper.data(), roots.data(), size_t(combs.shape(0)), size_t(weights.size()),
              size_t(taper.size()), size_t(roots.size())},
             power.mutable_data());
  return power;
}

Dense<double> SharpenPy(const Dense<double>& blur, const Dense<double>& power, double noise, const Dense<double>& guess,
                        size_t steps) {
  const py::ssize_t n = power.size();
  Require(HasShape(blur, {n, n}) && HasShape(guess, {n}), "blur or guess has the wrong shape");
  Dense<double> paths(Shape{n}, guess.data());
  Sharpen(blur.data(), power.data(), noise, size_t(n), steps, paths.mutable_data());
  return paths;
}

}  // namespace
}  // namespace rcsmld::frontend

PYBIND11_MODULE(_frontend, module) {
  using namespace rcsmld::frontend;
  // An output that was converted would be a copy, and the result lost.
  module.def("store_samples", StoreSamplesPy, py::arg("rows"), py::arg("largest"), py::arg("out").noconvert(),
             py::arg("spoiled").noconvert());
  module.def("unpack", UnpackPy, py::arg("parts"), py::arg("rows").noconvert());
  module.def("is_fft_size", IsFftSize);
  module.def("place_windows", PlaceWindowsPy);
  module.def("demodulate", DemodulatePy, py::arg("samples"), py::arg("starts"), py::arg("dc"), py::arg("turn"),
             py::arg("taper"), py::arg("roots"), py::arg("filter"), py::arg("response"), py::arg("slopes"),
             py::arg("phases"), py::arg("grids").noconvert());
  module.def("sum_pilots", SumPilotsPy);
  module.def("weigh_sums", WeighSumsPy);
  module.def("agreement", AgreementPy);
  module.def("delay_power", DelayPowerPy);
  module.def("sharpen", SharpenPy);
}
