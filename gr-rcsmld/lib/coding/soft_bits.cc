#include "coding/soft_bits.h"

#include <algorithm>
#include <cmath>
#include <cstring>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "coding/soft_bits.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace rcsmld::coding::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

template <class D>
HWY_INLINE hn::Vec<D> Limit(D d, hn::Vec<D> llr, float limit) {
  return hn::Min(hn::Max(hn::IfThenElseZero(hn::Eq(llr, llr), llr), hn::Set(d, -limit)), hn::Set(d, limit));
}

// Does as many whole vectors as fit from `i` on, and returns where it stopped.
template <class D>
HWY_INLINE size_t DescrambleFrom(D d, size_t i, float* llr, const uint8_t* flips, size_t count) {
  const hn::Rebind<uint8_t, D> bytes;
  const hn::Rebind<uint32_t, D> words;
  for (; i + hn::Lanes(d) <= count; i += hn::Lanes(d)) {
    auto value = Limit(d, hn::LoadU(d, llr + i), kCertain);
    if (flips)
      value = hn::Xor(value, hn::BitCast(d, hn::ShiftLeft<31>(hn::PromoteTo(words, hn::LoadU(bytes, flips + i)))));
    hn::StoreU(value, d, llr + i);
  }
  return i;
}

void DescrambleLanes(float* llr, const uint8_t* flips, size_t count) {
  const size_t done = DescrambleFrom(hn::ScalableTag<float>(), 0, llr, flips, count);
  DescrambleFrom(hn::CappedTag<float, 1>(), done, llr, flips, count);
}

template <class D>
HWY_INLINE size_t QuantiseFrom(D d, size_t i, const float* llr, size_t count, float gain, int16_t* out) {
  const hn::RebindToSigned<D> words;
  const hn::Rebind<int16_t, D> narrow;
  // Floats next to 1.5 * 2^23 are whole numbers, so adding it rounds, alike on every target.
  const auto rounder = hn::Set(d, 0x1.8p23f);
  for (; i + hn::Lanes(d) <= count; i += hn::Lanes(d)) {
    const auto scaled = Limit(d, hn::Mul(hn::LoadU(d, llr + i), hn::Set(d, gain)), kChannelLimit);
    const auto rounded = hn::Sub(hn::BitCast(words, hn::Add(scaled, rounder)), hn::BitCast(words, rounder));
    hn::StoreU(hn::DemoteTo(narrow, rounded), narrow, out + i);
  }
  return i;
}

void QuantiseLanes(const float* llr, size_t count, float gain, int16_t* out) {
  const size_t done = QuantiseFrom(hn::ScalableTag<float>(), 0, llr, count, gain, out);
  QuantiseFrom(hn::CappedTag<float, 1>(), done, llr, count, gain, out);
}

}  // namespace rcsmld::coding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace rcsmld::coding {

HWY_EXPORT(DescrambleLanes);
HWY_EXPORT(QuantiseLanes);

void Descramble(float* llr, const uint8_t* flips, size_t count) {
  HWY_DYNAMIC_DISPATCH(DescrambleLanes)(llr, flips, count);
}

void Quantise(const float* llr, size_t count, float gain, int16_t* out) {
  HWY_DYNAMIC_DISPATCH(QuantiseLanes)(llr, count, gain, out);
}

// Max-log decoding ignores scale, so the gain only has to keep the LLRs that matter clear of both rounding and
// clipping. Among true LLRs those are the ones near 4, however many others are far weaker or stronger. Where nearly
// all lie to one side of 4, the nearest of them are taken instead.
float QuantiserGain(const float* llr, size_t count) {
  constexpr int kBias = 127, kOctaveOfFour = kBias + 2, kLowestOctave = 7;
  const size_t stride = count < 1024 ? 1 : count < 4096 ? 11 : 29;  // primes, to visit every bit of a row in turn
  uint16_t in_octave[256] = {};
  int total = 0;
  for (size_t i = 0; i < count; i += stride) {
    uint32_t bits;
    std::memcpy(&bits, llr + i, sizeof bits);
    const uint32_t octave = bits >> 23 & 0xFF;
    if (octave) ++in_octave[octave], ++total;
  }
  int below = 0, octave = 0;
  for (; octave < 254; ++octave) {
    below += in_octave[octave];
    if (10 * below >= (octave < kOctaveOfFour ? 9 : 2) * total) break;
  }
  return std::ldexp(64.0f, kBias - std::max(octave, kLowestOctave));
}

}  // namespace rcsmld::coding
#endif
