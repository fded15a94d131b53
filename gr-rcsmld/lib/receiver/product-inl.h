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

// Rows are too short for vectors wider than this.
using Floats = hn::CappedTag<float, 8>;
constexpr size_t kEntries = hn::MaxLanes(Floats()) / 2;

HWY_INLINE hn::Vec<Floats> LoadEntries(const Complex* from) {
  return hn::LoadU(Floats(), reinterpret_cast<const float*>(from));
}

HWY_INLINE hn::Vec<Floats> TimesJ(hn::Vec<Floats> values) {
  const Floats d;
  return hn::Mul(hn::Reverse2(d, values), hn::OddEven(hn::Set(d, 1.0f), hn::Set(d, -1.0f)));
}

// kRows rows from `row` on, and the columns `first` to `end`, which kVectors must divide unless it is 1. The last
// vector of a row overlaps the one before it rather than run past the end.
template <size_t kRows, size_t kVectors>
HWY_INLINE void MultiplyRows(const Product p, size_t row, size_t first, size_t end) {
  const Floats d;
  const auto signs = hn::OddEven(hn::Set(d, 1.0f), hn::Set(d, -1.0f));
  for (size_t column = first; column < end; column += kVectors * kEntries) {
    const size_t at = kVectors == 1 ? std::min(column, end - kEntries) : column;
    const Complex *left = p.left + row * p.left_stride, *right = p.right + at;
    hn::Vec<Floats> by_real[kRows * kVectors], by_imag[kRows * kVectors];
    for (size_t i = 0; i < kRows * kVectors; ++i) by_real[i] = by_imag[i] = hn::Zero(d);
    size_t k = 0;
    do {
      for (size_t i = 0; i < kRows * kVectors; ++i) {
        const float* factor = reinterpret_cast<const float*>(left + i / kVectors * p.left_stride + k);
        const auto entries = LoadEntries(right + k * p.right_stride + i % kVectors * kEntries);
        by_real[i] = hn::MulAdd(hn::Set(d, factor[0]), entries, by_real[i]);
        by_imag[i] = hn::MulAdd(hn::Set(d, factor[1]), entries, by_imag[i]);
      }
    } while (++k < p.depth);
    for (size_t i = 0; i < kRows * kVectors; ++i) {
      Complex* to = p.out + (row + i / kVectors) * p.out_stride + at + i % kVectors * kEntries;
      hn::StoreU(hn::MulAdd(hn::Reverse2(d, by_imag[i]), signs, by_real[i]), d, reinterpret_cast<float*>(to));
    }
  }
}

HWY_INLINE void MultiplyOneRow(const Product& p, size_t row = 0) {
  if (p.columns < kEntries) return MultiplyEntryByEntry(p);
  const size_t wide = p.columns - p.columns % (6 * kEntries);
  MultiplyRows<1, 6>(p, row, 0, wide);
  MultiplyRows<1, 1>(p, row, wide, p.columns);
}

inline HWY_NOINLINE void Multiply(const Product& p) {
  if (p.columns < kEntries) return MultiplyEntryByEntry(p);
  const size_t wide = p.columns - p.columns % (3 * kEntries), pairs = p.rows - p.rows % 2;
  for (size_t row = 0; row < pairs; row += 2) MultiplyRows<2, 3>(p, row, 0, wide);
  for (size_t row = 0; row + 4 <= pairs; row += 4) MultiplyRows<4, 1>(p, row, wide, p.columns);
  if (pairs % 4) MultiplyRows<2, 1>(p, pairs - 2, wide, p.columns);
  if (p.rows % 2) MultiplyOneRow(p, pairs);
}

// The sum of a[k] conj(b[k]).
inline std::complex<double> Dot(const Complex* a, const Complex* b, size_t count) {
  const Floats d;
  auto real = hn::Zero(d), imag = hn::Zero(d);
  size_t k = 0;
  for (; k + kEntries <= count; k += kEntries) {
    real = hn::MulAdd(LoadEntries(a + k), LoadEntries(b + k), real);
    imag = hn::MulAdd(LoadEntries(a + k), TimesJ(LoadEntries(b + k)), imag);
  }
  const std::complex<double> sum(hn::GetLane(hn::SumOfLanes(d, real)), hn::GetLane(hn::SumOfLanes(d, imag)));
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
