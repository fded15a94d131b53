// rcsmld._frontend: checks shapes, releases the GIL and calls the kernels.
#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <algorithm>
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

py::tuple CutWindowsPy(const py::array_t<Sample, 0>& samples, const Dense<int64_t>& starts, const Dense<Sample>& taper,
                       const Dense<Sample>& dc, double turn, py::ssize_t size) {
  constexpr py::ssize_t kItem = sizeof(Sample);
  Require(samples.ndim() == 2, "samples must be [antennas, n]");
  Require((samples.shape(1) < 2 || samples.strides(1) == kItem) && samples.strides(0) % kItem == 0,
          "each antenna's samples must be contiguous");
  const py::ssize_t antennas = samples.shape(0);
  Require(starts.ndim() == 1 && taper.ndim() == 1 && taper.size() <= size && HasShape(dc, {antennas}),
          "starts, taper or dc has the wrong shape");
  Dense<Sample> out(Shape{starts.size(), antennas, size}), mean(Shape{antennas});
  const Windows windows{samples.data(), samples.strides(0) / kItem, samples.shape(1), starts.data(),
                        taper.data(),   dc.data(),                  turn,             size_t(starts.size()),
                        size_t(antennas), size_t(taper.size()),     size_t(size)};
  Sample *out_data = out.mutable_data(), *mean_data = mean.mutable_data();
  {
    py::gil_scoped_release release;
    CutWindows(windows, out_data, mean_data);
  }
  return py::make_tuple(out, mean);
}

Dense<Sample> PickSubcarriersPy(const Dense<Sample>& bins, const Dense<Sample>& response, const Dense<double>& slopes,
                                const Dense<double>& phases) {
  Require(bins.ndim() == 3 && response.ndim() == 1 && response.size() % 2 == 0 && response.size() < bins.shape(2),
          "bins must be [symbols, antennas, size], with size above the even number of subcarriers");
  Require(HasShape(slopes, {bins.shape(0)}) && HasShape(phases, {bins.shape(0)}), "one slope and phase per symbol");
  Dense<Sample> grid(Shape{bins.shape(0), bins.shape(1), response.size()});
  const Spectra spectra{bins.data(),           response.data(),       slopes.data(),         phases.data(),
                        size_t(bins.shape(0)), size_t(bins.shape(1)), size_t(bins.shape(2)), size_t(response.size())};
  Sample* grid_data = grid.mutable_data();
  {
    py::gil_scoped_release release;
    PickSubcarriers(spectra, grid_data);
  }
  return grid;
}

// Too short to be worth releasing the GIL for.
py::tuple SumPilotsPy(const Dense<Sample>& grid, const Dense<int64_t>& symbols, const Dense<int64_t>& firsts,
                      const Dense<Sample>& values, const Dense<Sample>& previous) {
  constexpr py::ssize_t kSymbols = kPilotSymbols, kSpacing = kPilotSpacing;
  Require(grid.ndim() == 3 && values.ndim() == 3 && values.size() > 0, "grid and values must have three axes");
  const py::ssize_t ports = values.shape(0), count = values.shape(2), antennas = grid.shape(1);
  const Shape shape{ports, kSymbols, antennas, count};
  Require(values.shape(1) == kSymbols && grid.shape(2) == count * kSpacing && HasShape(previous, shape) &&
              HasShape(symbols, {kSymbols}) && HasShape(firsts, {ports, kSymbols}),
          "the pilots do not fit the grid");
  Require(AllBelow(symbols, grid.shape(0)) && AllBelow(firsts, kSpacing), "a pilot lies outside the grid");
  Dense<Sample> channel(shape);
  Dense<std::complex<double>> sums(Shape{antennas, py::ssize_t{kPilotSums}});
  SumPilots({grid.data(), symbols.data(), firsts.data(), values.data(), previous.data(), size_t(ports),
             size_t(antennas), size_t(count)},
            channel.mutable_data(), sums.mutable_data());
  return py::make_tuple(channel, sums);
}

}  // namespace
}  // namespace rcsmld::frontend

PYBIND11_MODULE(_frontend, module) {
  module.def("cut_windows", rcsmld::frontend::CutWindowsPy);
  module.def("pick_subcarriers", rcsmld::frontend::PickSubcarriersPy);
  module.def("sum_pilots", rcsmld::frontend::SumPilotsPy);
}
