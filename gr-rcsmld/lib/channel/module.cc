// rcsmld._channel. The NumPy twins in rcsmld/channel/reference.py document each function.
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <complex>

#include "channel/kernels.h"

namespace py = pybind11;
namespace channel = rcsmld::channel;

namespace {

template <typename T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;
using Complex = Array<std::complex<float>>;

void Require(bool condition, const char* message) {
  if (!condition) throw py::value_error(message);
}

size_t Size(const py::array& array, int axis) { return static_cast<size_t>(array.shape(axis)); }
const float* Floats(const Complex& array) { return reinterpret_cast<const float*>(array.data()); }
float* MutableFloats(Complex& array) { return reinterpret_cast<float*>(array.mutable_data()); }

template <typename Job>
void RunWithoutGil(void (*kernel)(const Job&), const Job& job) {
  py::gil_scoped_release release;
  kernel(job);
}

Complex AddNoise(const Complex& samples, float deviation, uint64_t key, uint64_t first_sample) {
  Require(samples.ndim() == 2 && samples.shape(0) <= 256, "samples must be [rows <= 256, n]");
  Complex out({Size(samples, 0), Size(samples, 1)});
  RunWithoutGil(channel::AddNoise,
                {Floats(samples), MutableFloats(out), Size(out, 0), Size(out, 1), key, first_sample, deviation});
  return out;
}

Complex Multipath(const Complex& samples, size_t history, const Array<float>& filters, const Array<int32_t>& lags,
                  const Complex& gains, size_t knot_spacing, size_t offset) {
  Require(samples.ndim() == 2 && Size(samples, 1) >= history, "samples must be [tx, history + n]");
  Require(filters.ndim() == 2 && lags.ndim() == 1 && filters.shape(0) == lags.shape(0),
          "filters must be [paths, taps] and lags [paths]");
  const size_t tx = Size(samples, 0), n = Size(samples, 1) - history, paths = Size(lags, 0), taps = Size(filters, 1);
  Require(tx > 0 && paths > 0, "there must be an antenna and a path");
  for (size_t path = 0; path < paths; ++path) {
    Require(lags.at(path) >= 0 && lags.at(path) + taps <= history + 1, "a filter reaches beyond the history");
  }
  Require(offset < knot_spacing && knot_spacing <= (1 << 22), "offset must lie within the first pair of knots");
  Require(gains.ndim() == 4 && Size(gains, 2) == paths && Size(gains, 3) == tx, "gains must be [knots, rx, paths, tx]");
  Require(Size(gains, 0) > (offset + n + knot_spacing - 1) / knot_spacing, "too few knots");
  Complex out({Size(gains, 1), n});
  RunWithoutGil(channel::Multipath, {Floats(samples), filters.data(), lags.data(), Floats(gains), MutableFloats(out),
                                     tx, Size(gains, 1), paths, taps, history, n, knot_spacing, offset});
  return out;
}

Complex FrequencyResponse(const Complex& gains, const Complex& responses) {
  Require(gains.ndim() == 2 && responses.ndim() == 2 && gains.shape(1) == responses.shape(0) && gains.shape(1) > 0,
          "gains must be [rows, paths] and responses [paths, subcarriers]");
  Complex out({Size(gains, 0), Size(responses, 1)});
  RunWithoutGil(channel::FrequencyResponse,
                {Floats(gains), Floats(responses), MutableFloats(out), Size(out, 0), Size(gains, 1), Size(out, 1)});
  return out;
}

}  // namespace

PYBIND11_MODULE(_channel, module) {
  module.def("add_noise", &AddNoise);
  module.def("multipath", &Multipath);
  module.def("frequency_response", &FrequencyResponse);
}
