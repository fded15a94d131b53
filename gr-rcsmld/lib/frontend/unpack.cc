// From a recording's bytes to one row of samples for each antenna, in one pass.
#include <algorithm>
#include <cstring>

#include "frontend/kernels.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "frontend/unpack.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace rcsmld::frontend::HWY_NAMESPACE {

constexpr size_t kTile = 256;  // samples, which stay in the first-level cache until every channel has had them

// Plain loops, which the compiler turns into shuffles where it knows the number of channels. 0 stands for any.
template <class T, size_t kChannels>
void UnpackTiles(const Packed& packed, float offset, float scale, Sample* const* rows) {
  using Pair = hwy::UnsignedFromSize<2 * sizeof(T)>;
  const size_t channels = kChannels ? kChannels : packed.channels;
  for (size_t first = 0; first < packed.count; first += kTile) {
    const size_t count = std::min(kTile, packed.count - first);
    for (size_t channel = 0; channel < channels; ++channel) {
      const uint8_t* in = packed.bytes + (first * channels + channel) * sizeof(Pair);
      Pair pairs[kTile];
      for (size_t i = 0; i < count; ++i) std::memcpy(pairs + i, in + i * channels * sizeof(Pair), sizeof(Pair));
      float* out = reinterpret_cast<float*>(rows[channel] + first);
      for (size_t i = 0; i < 2 * count; ++i) {
        T part;
        std::memcpy(&part, reinterpret_cast<const uint8_t*>(pairs) + i * sizeof(T), sizeof(T));
        out[i] = hwy::IsFloat<T>() ? part : (part - offset) * scale;
      }
    }
  }
}

template <class T>
void UnpackAs(const Packed& packed, float offset, float scale, Sample* const* rows) {
  const size_t n = packed.channels;
  const auto unpack = n == 1   ? UnpackTiles<T, 1>
                      : n == 2 ? UnpackTiles<T, 2>
                      : n == 4 ? UnpackTiles<T, 4>
                               : UnpackTiles<T, 0>;
  unpack(packed, offset, scale, rows);
}

void Unpack(const Packed& packed, Sample* const* rows) {
  switch (packed.component) {
    case Component::kUint8:
      return UnpackAs<uint8_t>(packed, 127.5f, 0x1p-7f, rows);
    case Component::kInt8:
      return UnpackAs<int8_t>(packed, 0, 0x1p-7f, rows);
    case Component::kInt16:
      return UnpackAs<int16_t>(packed, 0, 0x1p-15f, rows);
    case Component::kFloat:
      return UnpackAs<float>(packed, 0, 1, rows);
  }
}

}  // namespace rcsmld::frontend::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace rcsmld::frontend {
HWY_EXPORT(Unpack);
void Unpack(const Packed& packed, Sample* const* rows) { HWY_DYNAMIC_DISPATCH(Unpack)(packed, rows); }
}  // namespace rcsmld::frontend
#endif
