// Gaussian noise by counter: Threefry-2x32-20 (Salmon et al., SC'11), then Box-Muller.
#include <algorithm>

#include "channel/kernels.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "channel/noise.cc"
#include <hwy/foreach_target.h>
// These must follow foreach_target.h.
#include <hwy/contrib/math/math-inl.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace rcsmld::channel::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

using Floats = hn::CappedTag<float, 16>;
using Words = hn::RebindToUnsigned<Floats>;
using Word = hn::Vec<Words>;
constexpr size_t kTile = 128;
// Independent chains that run side by side, to hide the latency of the rounds.
constexpr size_t kChains = 4;

template <int kRotation>
HWY_INLINE void Round(Word* a, Word* b) {
  for (size_t c = 0; c < kChains; ++c) {
    a[c] = hn::Add(a[c], b[c]);
    b[c] = hn::Xor(hn::RotateRight<32 - kRotation>(b[c]), a[c]);
  }
}

HWY_INLINE void Threefry(uint64_t key, Word* a, Word* b) {
  const uint32_t low = static_cast<uint32_t>(key), high = static_cast<uint32_t>(key >> 32);
  const uint32_t schedule[3] = {low, high, 0x1BD11BDA ^ low ^ high};
  for (uint32_t group = 0;; ++group) {
    for (size_t c = 0; c < kChains; ++c) {
      a[c] = hn::Add(a[c], hn::Set(Words(), schedule[group % 3]));
      b[c] = hn::Add(b[c], hn::Set(Words(), schedule[(group + 1) % 3] + group));
    }
    if (group == 5) return;
    if (group % 2 == 0) {
      Round<13>(a, b), Round<15>(a, b), Round<26>(a, b), Round<6>(a, b);
    } else {
      Round<17>(a, b), Round<29>(a, b), Round<16>(a, b), Round<24>(a, b);
    }
  }
}

// The word's top 31 bits as a number in (0, 1].
HWY_INLINE hn::Vec<Floats> Uniform(Word word) {
  const Floats d;
  const auto whole = hn::ConvertTo(d, hn::BitCast(hn::RebindToSigned<Floats>(), hn::ShiftRight<1>(word)));
  return hn::Mul(hn::Add(whole, hn::Set(d, 0.5f)), hn::Set(d, 0x1p-31f));
}

// Two uniform numbers for each sample of a tile. The counter is (sample's low word, its high word * 256 + row).
void DrawTile(uint64_t key, uint32_t row, uint64_t first_sample, float* first, float* second) {
  const Words words;
  const size_t lanes = hn::Lanes(words);
  const Word start = hn::Set(words, static_cast<uint32_t>(first_sample));
  const Word high = hn::Set(words, static_cast<uint32_t>(first_sample >> 32) * 256 + row);
  for (size_t i = 0; i < kTile; i += kChains * lanes) {
    Word a[kChains], b[kChains];
    for (size_t c = 0; c < kChains; ++c) {
      a[c] = hn::Add(start, hn::Iota(words, static_cast<uint32_t>(i + c * lanes)));
      b[c] = hn::Add(high, hn::IfThenElseZero(hn::Lt(a[c], start), hn::Set(words, 256)));
    }
    Threefry(key, a, b);
    for (size_t c = 0; c < kChains; ++c) {
      hn::StoreU(Uniform(a[c]), Floats(), first + i + c * lanes);
      hn::StoreU(Uniform(b[c]), Floats(), second + i + c * lanes);
    }
  }
}

// The cosine and sine of 2 pi turns, for turns within 0 to 1, to 3e-7.
HWY_INLINE void Turn(hn::Vec<Floats> turns, hn::Vec<Floats>& cosine, hn::Vec<Floats>& sine) {
  const Floats d;
  const auto all = [d](float value) HWY_ATTR { return hn::Set(d, value); };
  // The nearest half turn only sets the sign. Adding 2^23 leaves its number in the low bits.
  const auto rounded = hn::MulAdd(turns, all(2), all(0x1p23f));
  const auto sign = hn::BitCast(d, hn::ShiftLeft<31>(hn::BitCast(Words(), rounded)));
  const auto x = hn::Mul(hn::NegMulAdd(hn::Sub(rounded, all(0x1p23f)), all(0.5f), turns), all(6.28318531f));
  const auto square = hn::Mul(x, x);
  cosine = all(1.f / 479001600), sine = all(-1.f / 39916800);
  for (const float term : {-1.f / 3628800, 1.f / 40320, -1.f / 720, 1.f / 24, -1.f / 2, 1.f}) {
    cosine = hn::MulAdd(cosine, square, all(term));
  }
  for (const float term : {1.f / 362880, -1.f / 5040, 1.f / 120, -1.f / 6, 1.f}) {
    sine = hn::MulAdd(sine, square, all(term));
  }
  cosine = hn::Xor(cosine, sign), sine = hn::Xor(hn::Mul(sine, x), sign);
}

void AddNoise(const NoiseJob& job) {
  const Floats d;
  const size_t lanes = hn::Lanes(d);
  float radii[kTile], real[kTile], imag[kTile];
  for (size_t row = 0; row < job.rows; ++row) {
    for (size_t start = 0; start < job.n; start += kTile) {
      DrawTile(job.key, static_cast<uint32_t>(row), job.first_sample + start, radii, real);
      for (size_t i = 0; i < kTile; i += lanes) {
        const auto radius = hn::Sqrt(hn::Abs(hn::Log(d, hn::LoadU(d, radii + i))));
        hn::StoreU(hn::Mul(radius, hn::Set(d, job.deviation)), d, radii + i);
      }
      for (size_t i = 0; i < kTile; i += lanes) {
        hn::Vec<Floats> cosine, sine;
        Turn(hn::LoadU(d, real + i), cosine, sine);
        hn::StoreU(hn::Mul(hn::LoadU(d, radii + i), cosine), d, real + i);
        hn::StoreU(hn::Mul(hn::LoadU(d, radii + i), sine), d, imag + i);
      }
      const float* in = job.in[row] + 2 * start;
      float* out = job.out[row] + 2 * start;
      const size_t count = std::min(kTile, job.n - start);
      for (size_t i = 0; i < count; ++i) {
        out[2 * i] = in[2 * i] + real[i];
        out[2 * i + 1] = in[2 * i + 1] + imag[i];
      }
    }
  }
}

}  // namespace rcsmld::channel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace rcsmld::channel {
HWY_EXPORT(AddNoise);
void AddNoise(const NoiseJob& job) { HWY_DYNAMIC_DISPATCH(AddNoise)(job); }
}  // namespace rcsmld::channel
#endif
