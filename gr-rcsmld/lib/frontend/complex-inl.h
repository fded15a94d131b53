// Arithmetic on packs of complex numbers: vectors of interleaved real and imaginary parts.
#if defined(RCSMLD_FRONTEND_COMPLEX_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef RCSMLD_FRONTEND_COMPLEX_INL_H_
#undef RCSMLD_FRONTEND_COMPLEX_INL_H_
#else
#define RCSMLD_FRONTEND_COMPLEX_INL_H_
#endif

#include <hwy/highway.h>

#include <cstring>

#include "frontend/kernels.h"

HWY_BEFORE_NAMESPACE();
namespace rcsmld::frontend::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

HWY_INLINE const float* Parts(const Sample* samples) { return reinterpret_cast<const float*>(samples); }
HWY_INLINE float* Parts(Sample* samples) { return reinterpret_cast<float*>(samples); }

#if HWY_TARGET == HWY_SCALAR  // a single lane cannot hold a complex number

using Pack = Sample;
using Factor = Sample;
constexpr size_t kPack = 1;

HWY_INLINE Pack LoadPack(const Sample* from) { return *from; }
HWY_INLINE void StorePack(Pack pack, Sample* to) { *to = pack; }
HWY_INLINE void StoreInterleaved(const Pack (&packs)[4], Sample* to) { std::memcpy(to, packs, sizeof(packs)); }
HWY_INLINE Pack Splat(const Sample& value) { return value; }
HWY_INLINE Factor AsFactor(Pack pack) { return pack; }
HWY_INLINE Pack Product(Pack pack, Factor factor) { return Times(pack, factor); }

#else

// The FFT needs packs of at most four.
using Floats = hn::CappedTag<float, 8>;
using Pairs = hn::Repartition<uint64_t, Floats>;
using Pack = hn::Vec<Floats>;
constexpr size_t kPack = hn::MaxLanes(Pairs());

// A pack laid out for multiplying by: each real part twice, and each imaginary part with both signs.
struct Factor {
  Pack real, imag;
};

HWY_INLINE Pack LoadPack(const Sample* from) { return hn::LoadU(Floats(), Parts(from)); }
HWY_INLINE void StorePack(Pack pack, Sample* to) { hn::StoreU(pack, Floats(), Parts(to)); }

// `to` must be aligned to a whole sample.
HWY_INLINE void StoreInterleaved(const Pack (&packs)[4], Sample* to) {
  const Pairs d;
  hn::StoreInterleaved4(hn::BitCast(d, packs[0]), hn::BitCast(d, packs[1]), hn::BitCast(d, packs[2]),
                        hn::BitCast(d, packs[3]), d, reinterpret_cast<uint64_t*>(to));
}

HWY_INLINE Pack Splat(const Sample& value) {
  uint64_t bits;
  std::memcpy(&bits, &value, sizeof(bits));
  return hn::BitCast(Floats(), hn::Set(Pairs(), bits));
}

HWY_INLINE Factor AsFactor(Pack pack) {
  const Pack signs = hn::OddEven(hn::Zero(Floats()), hn::SignBit(Floats()));
  return {hn::DupEven(pack), hn::Xor(hn::DupOdd(pack), signs)};
}

HWY_INLINE Pack Product(Pack pack, const Factor& factor) {
  return hn::MulAdd(pack, factor.real, hn::Mul(hn::Reverse2(Floats(), pack), factor.imag));
}

#endif

// out = (a - offset) * b. Returns the sum of a.
HWY_INLINE Sample Multiply(const Sample* a, Sample offset, const Sample* b, size_t n, Sample* out) {
  const Pack offsets = Splat(offset);
  Pack sums = Splat(0);
  size_t i = 0;
  for (; i + kPack <= n; i += kPack) {
    const Pack values = LoadPack(a + i);
    StorePack(Product(values - offsets, AsFactor(LoadPack(b + i))), out + i);
    sums = sums + values;
  }
  Sample lanes[kPack], total = 0;
  StorePack(sums, lanes);
  for (const Sample& lane : lanes) total += lane;
  for (; i < n; ++i) {
    total += a[i];
    out[i] = Times(a[i] - offset, b[i]);
  }
  return total;
}

// The sum of later * conj(earlier), in double precision so that no finite input overflows it.
HWY_INLINE Wide Correlate(const Sample* later, const Sample* earlier, size_t n) {
  Wide total = 0;
  size_t i = 0;
#if HWY_TARGET != HWY_SCALAR && HWY_HAVE_FLOAT64
  const hn::CappedTag<double, 4> d;
  const hn::Rebind<float, decltype(d)> narrow;
  const size_t step = hn::Lanes(d) / 2;
  auto straight = hn::Zero(d), crossed = hn::Zero(d);
  for (; i + step <= n; i += step) {
    const auto a = hn::PromoteTo(d, hn::LoadU(narrow, Parts(later + i)));
    const auto b = hn::PromoteTo(d, hn::LoadU(narrow, Parts(earlier + i)));
    straight = hn::MulAdd(a, b, straight);
    crossed = hn::MulAdd(a, hn::Reverse2(d, b), crossed);
  }
  total = {hn::GetLane(hn::SumOfLanes(d, straight)),
           hn::GetLane(hn::SumOfLanes(d, hn::OddEven(crossed, hn::Neg(crossed))))};
#endif
  for (; i < n; ++i) total += Times(Wide(later[i]), std::conj(Wide(earlier[i])));
  return total;
}

}  // namespace rcsmld::frontend::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
