// From scrambled bits to the antenna ports' resource elements.
#include "transmitter/kernels.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "transmitter/mapping.cc"
#include <hwy/foreach_target.h>
// This must follow foreach_target.h.
#include "frontend/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace rcsmld::transmitter::HWY_NAMESPACE {
using namespace frontend::HWY_NAMESPACE;

// symbols [REs, kMaxLayers], from this layer on.
template <size_t kBits>
void ToSymbols(const Codeword& codeword, const uint8_t* bits, size_t res, Sample* symbols) {
  for (size_t re = 0; re < res; ++re, symbols += kMaxLayers) {
    for (size_t layer = 0; layer < codeword.layers; ++layer, bits += kBits) {
      uint64_t bytes = 0;
      for (size_t bit = 0; bit < kBits; ++bit) bytes |= uint64_t{bits[bit]} << 8 * bit;
      // The product gathers the lowest bit of each byte in its top byte, the first one highest.
      symbols[layer] = codeword.constellation[(bytes & 0x0101010101010101) * 0x8040201008040201 >> (64 - kBits)];
    }
  }
}

void MapLayers(const Mapping& job, Sample* grids) {
  // Packs run over the ports.
  std::vector<Sample> columns(job.period * job.layers * kMaxPorts), symbols(job.res * kMaxLayers);
  for (size_t i = 0; i < job.period * job.ports * job.layers; ++i) {
    const size_t layer = i % job.layers, port = i / job.layers % job.ports, phase = i / job.layers / job.ports;
    columns[(phase * job.layers + layer) * kMaxPorts + port] = job.precoders[i];
  }
  for (size_t subframe = 0; subframe < job.subframes; ++subframe) {
    Sample* first_layer = symbols.data();
    for (const Codeword& codeword : job.codewords) {
      const size_t bits = codeword.bits_per_symbol;
      const auto map = bits == 2 ? ToSymbols<2> : bits == 4 ? ToSymbols<4> : bits == 6 ? ToSymbols<6> : ToSymbols<8>;
      map(codeword, codeword.bits + subframe * job.res * codeword.layers * bits, job.res, first_layer);
      first_layer += codeword.layers;
    }
    Sample* grid = grids + job.rows[subframe] * job.grid_size;
    for (size_t re = 0, phase = 0; re < job.res; ++re, phase = phase + 1 < job.period ? phase + 1 : 0) {
      Sample sent[kMaxPorts];
      for (size_t port = 0; port < kMaxPorts; port += kPack) {
        Pack sum = Splat(0);
        for (size_t layer = 0; layer < job.layers; ++layer) {
          const Pack column = LoadPack(&columns[(phase * job.layers + layer) * kMaxPorts + port]);
          sum = sum + Product(Splat(symbols[re * kMaxLayers + layer]), AsFactor(column));
        }
        StorePack(sum, sent + port);
      }
      for (size_t port = 0; port < job.ports; ++port) {
        grid[job.places[port * job.res + re]] = sent[port] * job.gains[re];
      }
    }
  }
}

}  // namespace rcsmld::transmitter::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace rcsmld::transmitter {
HWY_EXPORT(MapLayers);
void MapLayers(const Mapping& job, Sample* grids) { HWY_DYNAMIC_DISPATCH(MapLayers)(job, grids); }
}  // namespace rcsmld::transmitter
#endif
