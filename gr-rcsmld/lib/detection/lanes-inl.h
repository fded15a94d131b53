// One RE per SIMD lane: the vector types, and arithmetic on them.

using Floats = hn::ScalableTag<float>;
using Ints = hn::RebindToSigned<Floats>;
using V = hn::Vec<Floats>;
using I = hn::Vec<Ints>;
using M = hn::Mask<Floats>;
constexpr size_t kLanes = hn::MaxLanes(Floats());

using hn::Abs;
using hn::And;
using hn::IfThenElse;
using hn::IfThenElseZero;
using hn::Max;
using hn::Min;
using hn::MulAdd;
using hn::NegMulAdd;

constexpr float kImpossible = 1e30f;  // the cost of a level that does not exist, or that no search has seen
constexpr float kLog2E = 1.44269504f;

HWY_INLINE V All(float value) { return hn::Set(Floats(), value); }
HWY_INLINE I AllInt(int32_t value) { return hn::Set(Ints(), value); }
HWY_INLINE V Zero() { return hn::Zero(Floats()); }
HWY_INLINE I BitsOf(V v) { return hn::BitCast(Ints(), v); }
HWY_INLINE V FromBits(I bits) { return hn::BitCast(Floats(), bits); }
HWY_INLINE V ToFloat(I whole) { return hn::ConvertTo(Floats(), whole); }
HWY_INLINE I ToInt(V whole) { return hn::ConvertTo(Ints(), whole); }
HWY_INLINE V Clamp(V v, float low, float high) { return Min(Max(v, All(low)), All(high)); }
HWY_INLINE M IsNumber(V v) { return hn::Eq(v, v); }
HWY_INLINE M HasBit(I word, int bit) { return hn::RebindMask(Floats(), hn::TestBit(word, AllInt(1 << bit))); }
HWY_INLINE bool Any(M mask) { return !hn::AllFalse(Floats(), mask); }

HWY_INLINE void Fill(V* values, int count, V value) {
  for (int i = 0; i < count; ++i) values[i] = value;
}

HWY_INLINE void SwapIf(M swap, V& a, V& b) {
  const V old_a = a;
  a = IfThenElse(swap, b, a);
  b = IfThenElse(swap, old_a, b);
}

// values[index], with an index of its own in each lane.
HWY_INLINE V Pick(V index, const V* values, int count, int stride = 1) {
  V picked = values[0];
  for (int i = 1; i < count; ++i) picked = IfThenElse(hn::Eq(index, All(i)), values[i * stride], picked);
  return picked;
}

// For x up to 88, to 5 digits; never less than exp(-86).
HWY_INLINE V Exp(V x) {
  const V rounder = All(12582912.f);  // adding it leaves the nearest whole number in the low bits
  const V octaves = Max(x, All(-86)) * All(kLog2E);
  const V rounded = octaves + rounder;
  const V f = octaves - (rounded - rounder);
  V power = MulAdd(f, All(0.00966637f), All(0.05592198f));
  power = MulAdd(f, MulAdd(f, MulAdd(f, power, All(0.24022349f)), All(0.69312103f)), All(1));
  return FromBits(BitsOf(power) + hn::ShiftLeft<23>(BitsOf(rounded)));
}

// For positive x, to 2e-6.
HWY_INLINE V Log(V x) {
  const I octaves = hn::ShiftRight<23>(BitsOf(x) - BitsOf(All(0.70710678f)));
  const V rest = FromBits(BitsOf(x) - hn::ShiftLeft<23>(octaves));
  const V s = (rest - All(1)) / (rest + All(1)), s2 = s * s;
  return MulAdd(ToFloat(octaves), All(1 / kLog2E), s * MulAdd(s2, MulAdd(s2, All(0.4f), All(2.f / 3)), All(2)));
}

// Log(a / b) with one division, to 5e-6.
HWY_INLINE V LogOfRatio(V a, V b) {
  const I octaves = hn::ShiftRight<23>(BitsOf(a) - BitsOf(b) + AllInt(1 << 22));
  const V near_b = FromBits(BitsOf(a) - hn::ShiftLeft<23>(octaves));
  const V s = (near_b - b) / (near_b + b), s2 = s * s;
  return MulAdd(ToFloat(octaves), All(1 / kLog2E), s * MulAdd(s2, MulAdd(s2, All(0.4f), All(2.f / 3)), All(2)));
}

// For x from 0 to 1, to 1e-5 (Abramowitz and Stegun, 4.1.43).
HWY_INLINE V LogOfOnePlus(V x) {
  const V high = MulAdd(x, MulAdd(x, All(0.03215845f), All(-0.13606275f)), All(0.28947478f));
  return x * MulAdd(x, MulAdd(x, high, All(-0.49190896f)), All(0.99949556f));
}

struct Complex {
  V re, im;
};

// These come for V and for Complex, so that one matrix routine serves both.
HWY_INLINE V Conj(V a) { return a; }
HWY_INLINE Complex Conj(Complex a) { return {a.re, hn::Neg(a.im)}; }
HWY_INLINE V Scale(V a, V factor) { return a * factor; }
HWY_INLINE Complex Scale(Complex a, V factor) { return {a.re * factor, a.im * factor}; }
// sum + a b
HWY_INLINE V AddProduct(V sum, V a, V b) { return MulAdd(a, b, sum); }
HWY_INLINE Complex AddProduct(Complex sum, Complex a, Complex b) {
  return {NegMulAdd(a.im, b.im, MulAdd(a.re, b.re, sum.re)), MulAdd(a.im, b.re, MulAdd(a.re, b.im, sum.im))};
}
// sum + a conj(b)
HWY_INLINE V AddConjProduct(V sum, V a, V b) { return MulAdd(a, b, sum); }
HWY_INLINE Complex AddConjProduct(Complex sum, Complex a, Complex b) {
  return {MulAdd(a.im, b.im, MulAdd(a.re, b.re, sum.re)), NegMulAdd(a.re, b.im, MulAdd(a.im, b.re, sum.im))};
}
// sum + Re(a conj(b))
HWY_INLINE V AddDot(V sum, V a, V b) { return MulAdd(a, b, sum); }
HWY_INLINE V AddDot(V sum, Complex a, Complex b) { return MulAdd(a.im, b.im, MulAdd(a.re, b.re, sum)); }

// Calls function<value>(...) for a value known only at run time.
#define RCSMLD_BY_LAYERS(layers, function, ...) \
  ((layers) == 4   ? function<4>(__VA_ARGS__)   \
   : (layers) == 3 ? function<3>(__VA_ARGS__)   \
   : (layers) == 2 ? function<2>(__VA_ARGS__)   \
                   : function<1>(__VA_ARGS__))
#define RCSMLD_BY_LEVELS(levels, function, ...) \
  ((levels) == 4   ? function<4>(__VA_ARGS__)   \
   : (levels) == 2 ? function<2>(__VA_ARGS__)   \
   : (levels) == 8 ? function<8>(__VA_ARGS__)   \
                   : function<16>(__VA_ARGS__))

// The fallback targets are there to be right, not fast, and unrolling them would double the build.
#undef RCSMLD_UNROLL
#if HWY_TARGET == HWY_SCALAR || HWY_TARGET == HWY_EMU128 || HWY_TARGET == HWY_SSE4 || defined(__SANITIZE_ADDRESS__)
#define RCSMLD_UNROLL
#else
#define RCSMLD_UNROLL _Pragma("GCC unroll 8")
#endif
