// A Stockham FFT for sizes of 16 times powers of 2, 3 and 5.
//
// It lets a symbol go from samples to subcarriers within the first-level cache, in one call without the GIL. With
// scipy.fft between two native passes, demodulation took several times as long.
#if defined(RCSMLD_FRONTEND_FFT_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef RCSMLD_FRONTEND_FFT_INL_H_
#undef RCSMLD_FRONTEND_FFT_INL_H_
#else
#define RCSMLD_FRONTEND_FFT_INL_H_
#endif

#include <utility>
#include <vector>

#include "frontend/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace rcsmld::frontend::HWY_NAMESPACE {

// The DFT of a few packs, in place. roots[k] is the kth power of its root of unity.
template <size_t kRadix>
HWY_INLINE void Butterfly(const Factor (&roots)[kRadix], Pack (&x)[kRadix]) {
  if constexpr (kRadix == 2) {
    const Pack difference = x[0] - x[1];
    x[0] = x[0] + x[1];
    x[1] = difference;
  } else if constexpr (kRadix == 4) {
    const Pack even_sum = x[0] + x[2], even_difference = x[0] - x[2];
    const Pack odd_sum = x[1] + x[3], odd_difference = Product(x[1] - x[3], roots[1]);
    x[0] = even_sum + odd_sum;
    x[1] = even_difference + odd_difference;
    x[2] = even_sum - odd_sum;
    x[3] = even_difference - odd_difference;
  } else {
    Pack sums[kRadix];
    for (size_t k = 0; k < kRadix; ++k) {
      sums[k] = x[0];
      for (size_t j = 1; j < kRadix; ++j) sums[k] = sums[k] + (k ? Product(x[j], roots[j * k % kRadix]) : x[j]);
    }
    for (size_t k = 0; k < kRadix; ++k) x[k] = sums[k];
  }
}

class Fft {
 public:
  // roots[k] = exp(-2 pi j k / size). The inverse is not scaled.
  Fft(const Sample* roots, size_t size, bool inverse) : size_(size), roots_(roots, roots + size), first_turns_(size) {
    if (inverse) {
      for (Sample& root : roots_) root = std::conj(root);
    }
    for (size_t k = 0; k < 4; ++k) {
      for (size_t i = 0; i < size / 4; ++i) first_turns_[k * size / 4 + i] = roots_[k * i];
    }
  }

  // Transforms `data`. Each stage writes to `spare`, and then the two swap.
  void operator()(Sample*& data, Sample*& spare) const {
    FirstStage(data, spare);
    std::swap(data, spare);
    for (size_t done = 4; done < size_; std::swap(data, spare)) {
      const size_t left = size_ / done;
      done *= left % 4 == 0   ? Stage<4>(done, data, spare)
              : left % 2 == 0 ? Stage<2>(done, data, spare)
              : left % 3 == 0 ? Stage<3>(done, data, spare)
                              : Stage<5>(done, data, spare);
    }
  }

 private:
  // Splits the transform into four interleaved ones, so that a later stage's pack holds one point of several.
  void FirstStage(const Sample* in, Sample* out) const {
    const size_t part = size_ / 4;
    const Sample* turns = first_turns_.data();
    Factor roots[4];
    for (size_t k = 0; k < 4; ++k) roots[k] = AsFactor(Splat(roots_[k * part]));
    for (size_t i = 0; i < part; i += kPack) {
      Pack x[4];
      for (size_t k = 0; k < 4; ++k) x[k] = LoadPack(in + k * part + i);
      Butterfly(roots, x);
      for (size_t k = 1; k < 4; ++k) x[k] = Product(x[k], AsFactor(LoadPack(turns + k * part + i)));
      StoreInterleaved(x, out + 4 * i);
    }
  }

  // Splits each of `count` interleaved transforms into kRadix. Returns kRadix.
  template <size_t kRadix>
  size_t Stage(size_t count, const Sample* in, Sample* out) const {
    const size_t part = size_ / kRadix;
    const Sample* all_roots = roots_.data();
    Factor roots[kRadix], turns[kRadix];
    for (size_t k = 0; k < kRadix; ++k) roots[k] = AsFactor(Splat(all_roots[k * part]));
    for (size_t point = 0; point < part; point += count) {
      for (size_t k = 1; k < kRadix; ++k) turns[k] = AsFactor(Splat(all_roots[k * point]));
      for (size_t i = 0; i < count; i += kPack) {
        Pack x[kRadix];
        for (size_t k = 0; k < kRadix; ++k) x[k] = LoadPack(in + k * part + point + i);
        Butterfly(roots, x);
        for (size_t k = 0; k < kRadix; ++k) {
          StorePack(k && point ? Product(x[k], turns[k]) : x[k], out + kRadix * point + k * count + i);
        }
      }
    }
    return kRadix;
  }

  size_t size_;
  std::vector<Sample> roots_, first_turns_;
};

}  // namespace rcsmld::frontend::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
