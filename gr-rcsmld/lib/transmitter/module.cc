// rcsmld._transmitter: checks shapes, releases the GIL and calls the kernels.
#include <pybind11/stl.h>

#include <numeric>
#include <tuple>

#include "common/arrays.h"
#include "frontend/kernels.h"
#include "transmitter/kernels.h"

namespace rcsmld::transmitter {
namespace {

void MapLayersPy(const std::vector<std::tuple<Array<uint8_t>, Array<Sample>, size_t>>& codewords,
                 const Array<Sample>& precoders, const Array<int64_t>& places, const Array<float>& gains,
                 const Array<int64_t>& rows, const py::array& grids) {
  Require(precoders.ndim() == 3 && precoders.size() && grids.ndim() == 2, "precoders must have 3 axes and grids 2");
  const size_t ports = Size(precoders, 1), layers = Size(precoders, 2), res = gains.size(), count = rows.size();
  Require(ports <= kMaxPorts && layers <= kMaxLayers, "up to 4 ports and 4 layers");
  Require(HasShape(places, {ports, res}) && AllBelow(places, Size(grids, 1)) && AllBelow(rows, Size(grids, 0)),
          "an RE lies outside the grids");
  Mapping job{{},    precoders.data(), places.data(), gains.data(), rows.data(),   Size(precoders, 0),
              ports, layers,           res,           count,        Size(grids, 1)};
  size_t layers_left = layers;
  for (const auto& [bits, constellation, own_layers] : codewords) {
    const size_t points = constellation.size(), width = points == 4 ? 2 : points == 16 ? 4 : points == 64 ? 6 : 8;
    Require(points == size_t{1} << width && own_layers <= layers_left &&
                HasShape(bits, {count, res * own_layers * width}),
            "a codeword does not fit its constellation, the layers and the REs");
    job.codewords.push_back({bits.data(), constellation.data(), own_layers, width});
    layers_left -= own_layers;
  }
  Require(layers_left == 0, "the codewords must fill the layers");
  Sample* out = Writable<Sample>(grids, {Size(grids, 0), Size(grids, 1)});
  py::gil_scoped_release release;
  MapLayers(job, out);
}

Array<Sample> ModulatePy(const Array<Sample>& grids, const Array<Sample>& roots, const Array<int64_t>& cp_lengths) {
  const size_t size = roots.size(), symbols = cp_lengths.size();
  Require(frontend::IsFftSize(size), "the size must be 16 times powers of 2, 3 and 5");
  Require(grids.ndim() == 4 && Size(grids, 1) == symbols && Size(grids, 3) % 2 == 0 && Size(grids, 3) < size &&
              AllBelow(cp_lengths, size),
          "the grids do not fit the size and the prefixes");
  const size_t n = Size(grids, 0) * std::accumulate(cp_lengths.data(), cp_lengths.data() + symbols, symbols * size);
  Array<Sample> samples({Size(grids, 2), n});
  const Modulation job{grids.data(), roots.data(),   cp_lengths.data(), Size(grids, 0),
                       symbols,      Size(grids, 2), Size(grids, 3),    size};
  Sample* out = samples.mutable_data();
  {
    py::gil_scoped_release release;
    Modulate(job, out, n);
  }
  return samples;
}

}  // namespace
}  // namespace rcsmld::transmitter

PYBIND11_MODULE(_transmitter, module) {
  module.def("map_layers", rcsmld::transmitter::MapLayersPy);
  module.def("modulate", rcsmld::transmitter::ModulatePy);
}
