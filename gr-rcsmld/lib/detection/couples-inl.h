// The everyday case of forming groups, made short: four layers, real pairs, weakest first.
//
// Layers pair off into two couples, and a couple's two groups are equally strong. So it is enough to move whole layers,
// which takes a fifth of the work of moving dimensions. The result is that of FormGroups and Arrange.

struct Layers {
  LayerMatrix gram, error;
  Complex matched[kMaxLayers], change[kMaxLayers];
  V step_squared[kMaxLayers], real_dim[kMaxLayers];
};

// In the lanes of `move`, place i takes layer kFrom[i] of `source`.
template <int... kFrom>
HWY_INLINE void MoveIf(M move, const Layers source, Layers& out) {
  constexpr int from[] = {kFrom...};
  RCSMLD_UNROLL for (int i = 0; i < kMaxLayers; ++i) {
    out.gram.diagonal[i] = IfThenElse(move, source.gram.diagonal[from[i]], out.gram.diagonal[i]);
    out.error.diagonal[i] = IfThenElse(move, source.error.diagonal[from[i]], out.error.diagonal[i]);
    out.matched[i] = IfThenElse(move, source.matched[from[i]], out.matched[i]);
    out.change[i] = IfThenElse(move, source.change[from[i]], out.change[i]);
    out.step_squared[i] = IfThenElse(move, source.step_squared[from[i]], out.step_squared[i]);
    out.real_dim[i] = IfThenElse(move, source.real_dim[from[i]], out.real_dim[i]);
    RCSMLD_UNROLL for (int j = 0; j < i; ++j) {
      out.gram.lower[i][j] = IfThenElse(move, source.gram.At(from[i], from[j]), out.gram.lower[i][j]);
      out.error.lower[i][j] = IfThenElse(move, source.error.At(from[i], from[j]), out.error.lower[i][j]);
    }
  }
}

// det A of the groups of the couple at places a and a + 1, with what priors add.
HWY_INLINE V Strength(const Layers& layers, int a) {
  const V shared = LargerPart(layers.error.lower[a + 1][a]), *variance = layers.error.diagonal + a;
  const V inverse = InverseDeterminant(variance, shared), cross = shared * inverse;
  const V first = variance[1] * inverse - layers.step_squared[a],
          second = variance[0] * inverse - layers.step_squared[a + 1];
  return NegMulAdd(cross, cross, first * second);
}

// Of part k of the layer at place i.
constexpr int Position(int i, int k) { return i / 2 * 4 + 2 * k + i % 2; }

// Gives the order and the model in it, and for each position its error variance and the filter's change of its mean;
// `shared` is the error covariance within each group.
HWY_NOINLINE void FormCouples(const Block& block, const LayerErrors& errors, Order& order, RealModel& model,
                              V* variance, V* change, V* shared) {
  Layers natural;
  RCSMLD_UNROLL for (int i = 0; i < kMaxLayers; ++i) {
    natural.gram.diagonal[i] = block.gram.diagonal[i];
    natural.error.diagonal[i] = errors.covariance.diagonal[i];
    natural.matched[i] = block.matched[i];
    natural.change[i] = errors.change[i];
    natural.step_squared[i] = block.alphabet.step_squared[2 * i];
    natural.real_dim[i] = All(2 * i);
    RCSMLD_UNROLL for (int j = 0; j < i; ++j) {
      natural.gram.lower[i][j] = block.gram.lower[i][j];
      natural.error.lower[i][j] = errors.covariance.lower[i][j];
    }
  }
  const LayerMatrix& error = errors.covariance;
  const V with_1 = Max(Likeness(error, 0, 1), Likeness(error, 2, 3));
  const V with_2 = Max(Likeness(error, 0, 2), Likeness(error, 1, 3));
  const V with_3 = Max(Likeness(error, 0, 3), Likeness(error, 1, 2));
  Layers layers = natural;
  MoveIf<0, 2, 1, 3>(with_2 > with_1, natural, layers);
  MoveIf<0, 3, 1, 2>(with_3 > Max(with_1, with_2), natural, layers);
  MoveIf<2, 3, 0, 1>(Strength(layers, 2) < Strength(layers, 0), layers, layers);

  // A crossed couple's second layer trades its real and imaginary parts.
  M crossed[2];
  RCSMLD_UNROLL for (int i = 0; i < kMaxLayers; ++i) {
    if (i % 2) {
      const Complex entry = layers.error.lower[i][i - 1];
      crossed[i / 2] = Abs(entry.im) > Abs(entry.re);
      shared[i - 1] = IfThenElse(crossed[i / 2], entry.im, entry.re);
      shared[i] = IfThenElse(crossed[i / 2], hn::Neg(entry.im), entry.re);
    }
    V parts[3][2] = {{layers.real_dim[i], layers.real_dim[i] + All(1)},
                     {layers.matched[i].re, layers.matched[i].im},
                     {layers.change[i].re, layers.change[i].im}};
    RCSMLD_UNROLL for (int k = 0; k < 3; ++k) {
      if (i % 2) SwapIf(crossed[i / 2], parts[k][0], parts[k][1]);
    }
    RCSMLD_UNROLL for (int k = 0; k < 2; ++k) {
      const int p = Position(i, k);
      order.dim[p] = parts[0][k], model.matched[p] = parts[1][k], change[p] = parts[2][k];
      model.gram.diagonal[p] = layers.gram.diagonal[i];
      variance[p] = layers.error.diagonal[i];
    }
    model.gram.Stored(Position(i, 1), Position(i, 0)) = Zero();
    RCSMLD_UNROLL for (int j = 0; j < i; ++j) {
      const Complex entry = layers.gram.lower[i][j];
      V real[2][2] = {{entry.re, hn::Neg(entry.im)}, {entry.im, entry.re}};
      RCSMLD_UNROLL for (int k = 0; k < 2; ++k) {
        if (i % 2) SwapIf(crossed[i / 2], real[0][k], real[1][k]);
      }
      RCSMLD_UNROLL for (int k = 0; k < 2; ++k) {
        if (j % 2) SwapIf(crossed[j / 2], real[k][0], real[k][1]);
        model.gram.Stored(Position(i, k), Position(j, 0)) = real[k][0];
        model.gram.Stored(Position(i, k), Position(j, 1)) = real[k][1];
      }
    }
  }
}
