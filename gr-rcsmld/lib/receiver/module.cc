// rcsmld._receiver. Each function is documented by its NumPy twin, which kernels.h names.
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <numeric>
#include <optional>

#include "receiver/kernels.h"

namespace py = pybind11;

namespace rcsmld::receiver {
namespace {

template <typename T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;

void Require(bool condition, const char* message) {
  if (!condition) throw py::value_error(message);
}

size_t Size(const py::array& array, int axis) { return static_cast<size_t>(array.shape(axis)); }

bool HasShape(const py::array& array, std::initializer_list<size_t> shape) {
  return std::equal(shape.begin(), shape.end(), array.shape(), array.shape() + array.ndim(),
                    [](size_t wanted, py::ssize_t actual) { return wanted == static_cast<size_t>(actual); });
}

template <typename T>
std::vector<T> Copied(const Array<T>& array) {
  return {array.data(), array.data() + array.size()};
}

PortFilter ReadPort(py::handle port, size_t first_row, const Filter& filter) {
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

Filter MakeFilter(size_t subframes, const Array<int32_t>& bands, const py::sequence& ports,
                  const Array<Complex>& time_shapes, const Array<Complex>& frequency_shapes) {
  Require(time_shapes.ndim() == 2 && frequency_shapes.ndim() == 2 && time_shapes.size() && frequency_shapes.size(),
          "the shapes must be matrices");
  Filter filter{subframes, 0, Size(time_shapes, 0), Size(frequency_shapes, 1), Size(time_shapes, 1),
                Size(frequency_shapes, 0), {}, {}, Copied(time_shapes), Copied(frequency_shapes)};
  Require(subframes > 0 && filter.width % kPilotSpacing == 0, "a window must hold whole pilots");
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
  using Exact = py::array_t<T, py::array::c_style>;
  const py::object found = owner.attr(name);
  Require(Exact::check_(found), "an output has the wrong type or is not contiguous");
  auto array = py::reinterpret_borrow<Exact>(found);
  Require(HasShape(array, {Size(array, 0), shape...}) && start <= Size(array, 0) && count <= Size(array, 0) - start,
          "an output has the wrong shape");
  return array.mutable_data() + start * (shape * ...);
}

void SmoothInto(const Filter& filter, const Array<Complex>& pilots, const Array<Complex>& grid, float tx_evm,
                const py::object& out, size_t start) {
  const size_t count = Size(grid, 0), rx = Size(grid, 2), symbols = filter.symbols;
  const size_t width = filter.bands.back().end, bands = filter.bands.size();
  Require(rx >= 1 && rx <= kMaxAntennas && HasShape(grid, {count, symbols, rx, width}),
          "grid must be [subframes, symbols, 1 to 8 antennas, subcarriers]");
  Require(HasShape(pilots, {count + filter.subframes - 1, filter.rows, rx, width / kPilotSpacing}),
          "pilots do not fit the grid and the filter");
  const py::object spatial = out.attr("spatial");
  const Smoothing job{filter, count, rx, width, tx_evm, pilots.data(), grid.data(),
                      Output<Complex>(out, "grid", start, count, symbols, rx, width),
                      Output<Complex>(out, "h", start, count, symbols, rx, filter.ports.size(), width),
                      Output<float>(out, "error_var", start, count, symbols, width),
                      Output<std::complex<double>>(spatial, "covariance", start, count, bands, rx, rx),
                      Output<std::complex<double>>(spatial, "whitener", start, count, bands, rx, rx),
                      Output<double>(spatial, "power", start, count, bands, rx),
                      Output<float>(spatial, "misfit", start, count, bands)};
  py::gil_scoped_release release;
  Smooth(job);
}

bool AllBelow(const Array<int32_t>& indices, size_t limit) {
  uint32_t highest = 0;
  std::for_each_n(indices.data(), indices.size(), [&](uint32_t index) { highest = std::max(highest, index); });
  return highest < limit;
}

py::tuple GatherGrant(const Array<Complex>& grid, const Array<Complex>& channel, float noise,
                      const std::optional<Array<float>>& error_var, const Array<int32_t>& symbols,
                      const Array<int32_t>& subcarriers, const Array<float>& gains,
                      const std::optional<Array<Complex>>& precoders) {
  Require(channel.ndim() == 4, "h must be [symbols, rx, ports, subcarriers]");
  const size_t n_symbols = Size(channel, 0), rx = Size(channel, 1), ports = Size(channel, 2), width = Size(channel, 3);
  const size_t count = symbols.size(), period = precoders ? Size(*precoders, 0) : 1;
  const size_t layers = precoders ? Size(*precoders, 2) : 1, rx_out = precoders ? rx : 1;
  Require(ports == 1 || ports == 2 || ports == 4, "there must be 1, 2 or 4 ports");
  Require(HasShape(grid, {n_symbols, rx, width}) && HasShape(gains, {n_symbols}) &&
              (!error_var || HasShape(*error_var, {n_symbols, width})),
          "grid, gains and error_var must fit h");
  Require(HasShape(subcarriers, {count}) && AllBelow(symbols, n_symbols) && AllBelow(subcarriers, width),
          "an RE lies outside the grid");
  Require(!precoders || (precoders->size() && layers <= ports && HasShape(*precoders, {period, ports, layers})),
          "precoders must be [period, ports, layers]");
  Require(precoders || (ports > 1 && count % 2 == 0), "transmit diversity needs pairs of ports and of REs");
  Array<Complex> y({count, rx_out}), padded(count * rx_out * layers + kMaxLayers);
  Array<Complex> h({count, rx_out, layers}, padded.data(), padded);
  Array<float> noise_var(count), ce_var(count);
  const Gathering job{count, rx, ports, width, layers, period, grid.data(), channel.data(), noise,
                      error_var ? error_var->data() : nullptr, symbols.data(), subcarriers.data(), gains.data(),
                      precoders ? precoders->data() : nullptr, y.mutable_data(), padded.mutable_data(),
                      noise_var.mutable_data(), ce_var.mutable_data()};
  {
    py::gil_scoped_release release;
    (precoders ? GatherPrecoded : GatherDiversity)(job);
  }
  return py::make_tuple(y, h, noise_var, ce_var);
}

py::tuple CombineGroups(const Array<Complex>& grid, const Array<Complex>& h, const Array<int32_t>& rows,
                        const Array<int32_t>& symbols, const Array<int32_t>& subcarriers) {
  Require(h.ndim() == 5 && HasShape(grid, {Size(h, 0), Size(grid, 1), Size(h, 2), Size(h, 4)}),
          "grid [n, symbols, rx, subcarriers] and h [n, symbols, rx, ports, subcarriers] must fit each other");
  const size_t groups = rows.size(), places = Size(symbols, 0), count = Size(symbols, 1), ports = Size(h, 3);
  Require((ports == 1 || ports == 2 || ports == 4) && count % 2 == 0, "1, 2 or 4 ports and pairs of REs are needed");
  Require((places == groups || places == 1) && symbols.ndim() == 2 && HasShape(subcarriers, {places, count}),
          "symbols and subcarriers must be [rows or 1, REs]");
  Require(AllBelow(rows, Size(h, 0)) && AllBelow(symbols, std::min(Size(grid, 1), Size(h, 1))) &&
              AllBelow(subcarriers, Size(h, 4)),
          "an RE lies outside the grid");
  Array<Complex> matched({groups, count});
  Array<float> gain({groups, count});
  const Combining job{groups, count, Size(h, 2), ports, Size(h, 4), Size(grid, 1), Size(h, 1), grid.data(), h.data(),
                      rows.data(), symbols.data(), subcarriers.data(), places == 1 ? 0 : count, matched.mutable_data(),
                      gain.mutable_data()};
  {
    py::gil_scoped_release release;
    Combine(job);
  }
  return py::make_tuple(matched, gain);
}

double WeighEvidence(const Array<float>& soft, const Array<float>& gain, const Array<uint8_t>& bits, size_t dci_bits) {
  Require(soft.size() == bits.size() && soft.size() == 2 * gain.size(), "soft and bits must be twice as long as gain");
  return Evidence(soft.data(), gain.data(), bits.data(), soft.size(), dci_bits);
}

}  // namespace
}  // namespace rcsmld::receiver

PYBIND11_MODULE(_receiver, module) {
  using namespace rcsmld::receiver;
  py::class_<Filter>(module, "Filter").def(py::init(&MakeFilter)).def("smooth", &SmoothInto);
  module.def("gather", &GatherGrant);
  module.def("combine", &CombineGroups);
  module.def("evidence", &WeighEvidence);
}
