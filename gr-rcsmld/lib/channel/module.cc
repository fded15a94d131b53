// rcsmld._channel. The NumPy twins in rcsmld/channel/reference.py document each function.
#include <pybind11/stl.h>

#include <complex>

#include "channel/kernels.h"
#include "common/arrays.h"

namespace {
using namespace rcsmld;
using Complex = Array<std::complex<float>>;

const float* Floats(const Complex& array) { return reinterpret_cast<const float*>(array.data()); }
float* MutableFloats(Complex& array) { return reinterpret_cast<float*>(array.mutable_data()); }

template <typename Job>
void RunWithoutGil(void (*kernel)(const Job&), const Job& job) {
  py::gil_scoped_release release;
  kernel(job);
}

std::vector<float*> WritableRows(const std::vector<py::array>& rows, size_t count, size_t n) {
  Require(rows.size() == count, "out has the wrong number of rows");
  std::vector<float*> pointers;
  for (const py::array& row : rows) {
    pointers.push_back(reinterpret_cast<float*>(Writable<std::complex<float>>(row, {n})));
  }
  return pointers;
}

void AddNoise(const std::vector<Complex>& samples, float deviation, uint64_t key, uint64_t first_sample,
              const std::vector<py::array>& out) {
  Require(!samples.empty() && samples.size() <= 256, "samples must be [1 to 256 rows, n]");
  const size_t n = samples[0].size();
  std::vector<const float*> in;
  for (const Complex& row : samples) {
    Require(HasShape(row, {n}), "the rows must be of one length");
    in.push_back(Floats(row));
  }
  const std::vector<float*> rows = WritableRows(out, in.size(), n);
  RunWithoutGil(channel::AddNoise, {in.data(), rows.data(), in.size(), n, key, first_sample, deviation});
}

void Multipath(const Complex& samples, size_t history, const Array<float>& filters, const Array<int32_t>& lags,
               const Complex& gains, size_t knot_spacing, size_t offset, const std::vector<py::array>& out) {
  Require(samples.ndim() == 2 && Size(samples, 1) >= history, "samples must be [tx, history + n]");
  Require(filters.ndim() == 2 && lags.ndim() == 1 && filters.shape(0) == lags.shape(0),
          "filters must be [paths, taps] and lags [paths]");
  const size_t tx = Size(samples, 0), n = Size(samples, 1) - history, paths = Size(lags, 0), taps = Size(filters, 1);
  Require(tx > 0 && paths > 0 && taps > 0, "there must be an antenna, a path and a tap");
  for (size_t path = 0; path < paths; ++path) {
    Require(lags.at(path) >= 0 && lags.at(path) + taps <= history + 1, "a filter reaches beyond the history");
  }
  Require(offset < knot_spacing && knot_spacing <= (1 << 22), "offset must lie within the first pair of knots");
  Require(gains.ndim() == 4 && Size(gains, 2) == paths && Size(gains, 3) == tx, "gains must be [knots, rx, paths, tx]");
  Require(Size(gains, 0) > (offset + n + knot_spacing - 1) / knot_spacing, "too few knots");
  const std::vector<float*> rows = WritableRows(out, Size(gains, 1), n);
  RunWithoutGil(channel::Multipath, {Floats(samples), filters.data(), lags.data(), Floats(gains), rows.data(), tx,
                                     rows.size(), paths, taps, history, n, knot_spacing, offset});
}

Array<float> Cubic(const Array<float>& table, const Array<double>& places) {
  Require(table.ndim() == 2 && places.ndim() == 1, "table must be [points, width] and places [n]");
  const auto is_inside = [&](double place) { return place >= 0 && place < table.shape(0) - 3; };
  Require(std::all_of(places.data(), places.data() + places.size(), is_inside), "a place lies outside the table");
  Array<float> out({Size(places, 0), Size(table, 1)});
  RunWithoutGil(channel::Cubic, {table.data(), places.data(), out.mutable_data(), Size(out, 0), Size(out, 1)});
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
  module.def("cubic", &Cubic);
  module.def("frequency_response", &FrequencyResponse);
}
