// Small Hermitian (T = Complex) and symmetric (T = V) matrices.

template <class T, int kCapacity>
struct Hermitian {
  V diagonal[kCapacity];
  T lower[kCapacity][kCapacity];  // [i][j] for j < i

  HWY_INLINE T At(int i, int j) const { return j < i ? lower[i][j] : Conj(lower[j][i]); }
  HWY_INLINE T& Stored(int i, int j) { return j < i ? lower[i][j] : lower[j][i]; }
};
using LayerMatrix = Hermitian<Complex, kMaxLayers>;
using RealMatrix = Hermitian<V, kMaxDims>;

// (matrix + diag(loading))^-1 for a positive semidefinite matrix, by symmetric Gauss-Jordan elimination.
template <int kSize, class T, int kCapacity>
HWY_INLINE void InvertLoaded(const Hermitian<T, kCapacity>& matrix, const V* loading, Hermitian<T, kCapacity>& out) {
  // Sweeping every pivot of -A leaves A^-1.
  Hermitian<T, kSize> a;
  RCSMLD_UNROLL for (int i = 0; i < kSize; ++i) {
    a.diagonal[i] = hn::Neg(matrix.diagonal[i] + loading[i]);
    RCSMLD_UNROLL for (int j = 0; j < i; ++j)
      a.lower[i][j] = Scale(matrix.lower[i][j], All(-1));
  }
  RCSMLD_UNROLL for (int k = 0; k < kSize; ++k) {
    // No true pivot is below its loading; rounding in a singular matrix could make one so.
    const V inverse = All(1) / Max(hn::Neg(a.diagonal[k]), loading[k]);
    T column[kSize];
    RCSMLD_UNROLL for (int i = 0; i < kSize; ++i) {
      if (i == k) continue;
      column[i] = a.At(i, k);
      const T scaled = Scale(column[i], inverse);
      a.diagonal[i] = AddDot(a.diagonal[i], scaled, column[i]);
      RCSMLD_UNROLL for (int j = 0; j < i; ++j) {
        if (j != k) a.lower[i][j] = AddConjProduct(a.lower[i][j], scaled, column[j]);
      }
      a.Stored(i, k) = k < i ? scaled : Conj(scaled);
    }
    a.diagonal[k] = inverse;
  }
  RCSMLD_UNROLL for (int i = 0; i < kSize; ++i) {
    out.diagonal[i] = a.diagonal[i];
    RCSMLD_UNROLL for (int j = 0; j < i; ++j)
      out.lower[i][j] = a.lower[i][j];
  }
}

template <int kSize, class T, int kCapacity>
HWY_INLINE void Multiply(const Hermitian<T, kCapacity>& matrix, const T* vector, T* HWY_RESTRICT product) {
  RCSMLD_UNROLL for (int i = 0; i < kSize; ++i) {
    T sum = Scale(vector[i], matrix.diagonal[i]);
    RCSMLD_UNROLL for (int j = 0; j < kSize; ++j) {
      if (j < i) sum = AddProduct(sum, vector[j], matrix.lower[i][j]);
      if (j > i) sum = AddConjProduct(sum, vector[j], matrix.lower[j][i]);
    }
    product[i] = sum;
  }
}
