// Products of small complex matrices. A vector holds interleaved real and imaginary parts along a row.
#if defined(RCSMLD_RECEIVER_PRODUCT_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef RCSMLD_RECEIVER_PRODUCT_INL_H_
#undef RCSMLD_RECEIVER_PRODUCT_INL_H_
#else
#define RCSMLD_RECEIVER_PRODUCT_INL_H_
#endif

#include <hwy/highway.h>

#include <algorithm>

#include "receiver/directions.h"

HWY_BEFORE_NAMESPACE();
namespace rcsmld::receiver::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

// out[rows, columns] = left[rows, depth] * right[depth, columns]. Strides are those of the rows, in entries.
struct Product {
  size_t rows, depth, columns;
  const Complex* left;
  size_t left_stride;
  const Complex* right;
  size_t right_stride;
  Complex* out;
  size_t out_stride;
};

inline void MultiplyEntryByEntry(const Product& p) {
  for (size_t row = 0; row < p.rows; ++row) {
    for (size_t column = 0; column < p.columns; ++column) {
      Complex sum = 0;
      for (size_t k = 0; k < p.depth; ++k) {
        sum += p.left[row * p.left_stride + k] * p.right[k * p.right_stride + column];
      }
      p.out[row * p.out_stride + column] = sum;
    }
  }
}

inline std::complex<double> DotEntryByEntry(const Complex* a, const Complex* b, size_t count) {
  std::complex<double> sum = 0;
  for (size_t k = 0; k < count; ++k) sum += a[k] * std::conj(b[k]);
  return sum;
}

#if HWY_TARGET == HWY_SCALAR  // a single lane cannot hold a complex number

inline void Multiply(const Product& p) { MultiplyEntryByEntry(p); }
inline void MultiplyOneRow(const Product& p) { MultiplyEntryByEntry(p); }
inline std::complex<double> Dot(const Complex* a, const Complex* b, size_t n) { return DotEntryByEntry(a, b, n); }

#else

using Floats = hn::ScalableTag<float>;

template <class D>
constexpr size_t kEntries = hn::MaxLanes(D()) / 2;

template <class D>
HWY_INLINE hn::Vec<D> LoadEntries(D d, const Complex* from) {
  return hn::LoadU(d, reinterpret_cast<const float*>(from));
}

// kRows rows from `row` on, and kVectors vectors from `column` on. The last vector of a row overlaps the one before it
// rather than run past the end.
template <class D, size_t kRows, size_t kVectors>
HWY_INLINE void MultiplyTile(const Product& p, size_t row, size_t column) {
  const D d;
  const size_t last = std::min((kVectors - 1) * kEntries<D>, p.columns - column - kEntries<D>);
  const auto at = [last](size_t vector) { return vector + 1 < kVectors ? vector * kEntries<D> : last; };
  const Complex *left = p.left + row * p.left_stride, *right = p.right + column, *end = left + p.depth;
  const size_t left_stride = p.left_stride, right_stride = p.right_stride, out_stride = p.out_stride;
  hn::Vec<D> by_real[kRows * kVectors], by_imag[kRows * kVectors];
  HWY_UNROLL(12) for (size_t i = 0; i < kRows * kVectors; ++i) by_real[i] = by_imag[i] = hn::Zero(d);
  do {
    HWY_UNROLL(12) for (size_t i = 0; i < kRows * kVectors; ++i) {
      const float* factor = reinterpret_cast<const float*>(left + i / kVectors * left_stride);
      const auto entries = LoadEntries(d, right + at(i % kVectors));
      by_real[i] = hn::MulAdd(hn::Set(d, factor[0]), entries, by_real[i]);
      by_imag[i] = hn::MulAdd(hn::Set(d, factor[1]), entries, by_imag[i]);
    }
    right += right_stride;
  } while (++left < end);
  const auto signs = hn::OddEven(hn::Set(d, 1.0f), hn::Set(d, -1.0f));
  Complex* out = p.out + row * out_stride;
  HWY_UNROLL(12) for (size_t i = 0; i < kRows * kVectors; ++i) {
    Complex* to = out + (i / kVectors * out_stride + column + at(i % kVectors));
    hn::StoreU(hn::MulAdd(hn::Reverse2(d, by_imag[i]), signs, by_real[i]), d, reinterpret_cast<float*>(to));
  }
}

template <class D, size_t kRows>
HWY_INLINE void MultiplyRows(const Product& p, size_t row) {
  size_t column = 0, vectors = hwy::DivCeil(p.columns, kEntries<D>);
  for (; vectors > 4 || vectors == 3; vectors -= 3, column += 3 * kEntries<D>) {
    MultiplyTile<D, kRows, 3>(p, row, column);
  }
  for (; vectors > 1; vectors -= 2, column += 2 * kEntries<D>) MultiplyTile<D, kRows, 2>(p, row, column);
  if (vectors) MultiplyTile<D, kRows, 1>(p, row, 0);  // only a row of one vector leaves one
}

// Takes the widest vectors that a row fills.
template <class D = Floats>
HWY_NOINLINE void Multiply(const Product& p) {
  if (p.columns < kEntries<D>) {
    if constexpr (kEntries<D> > 2) {
      return Multiply<hn::Half<D>>(p);
    } else {
      return MultiplyEntryByEntry(p);
    }
  }
  size_t row = 0;
  // Only AVX-512 has the registers for four rows.
  if constexpr (kEntries<D> == 8) {
    for (; row + 4 <= p.rows; row += 4) MultiplyRows<D, 4>(p, row);
  }
  for (; row + 2 <= p.rows; row += 2) MultiplyRows<D, 2>(p, row);
  if (row < p.rows) MultiplyRows<D, 1>(p, row);
}

HWY_INLINE void MultiplyOneRow(const Product& p) {
  p.columns < kEntries<Floats> ? Multiply(p) : MultiplyRows<Floats, 1>(p, 0);
}

// The sum of a[k] conj(b[k]).
inline std::complex<double> Dot(const Complex* a, const Complex* b, size_t count) {
  const Floats d;
  auto straight = hn::Zero(d), crossed = hn::Zero(d);
  size_t k = 0;
  for (; k + kEntries<Floats> <= count; k += kEntries<Floats>) {
    straight = hn::MulAdd(LoadEntries(d, a + k), LoadEntries(d, b + k), straight);
    crossed = hn::MulAdd(LoadEntries(d, a + k), hn::Reverse2(d, LoadEntries(d, b + k)), crossed);
  }
  const std::complex<double> sum(hn::GetLane(hn::SumOfLanes(d, straight)),
                                 hn::GetLane(hn::SumOfLanes(d, hn::OddEven(crossed, hn::Neg(crossed)))));
  return sum + DotEntryByEntry(a + k, b + k, count - k);
}

#endif

// gram += values * values^H, for values [rows, columns].
inline void AddGram(const Complex* values, size_t rows, size_t columns, size_t stride, Matrix& gram) {
  for (size_t i = 0; i < rows; ++i) {
    for (size_t j = 0; j <= i; ++j) {
      gram[i][j] += Dot(values + i * stride, values + j * stride, columns);
      gram[j][i] = std::conj(gram[i][j]);
    }
  }
}

}  // namespace rcsmld::receiver::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
