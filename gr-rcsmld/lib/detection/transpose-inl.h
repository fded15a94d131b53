// Between memory, where an RE is a row, and vectors, where it is a lane. Bit patterns pass unchanged.

#if HWY_TARGET != HWY_SCALAR
// Shuffles work within 128 bits, so a vector of up to 256 holds one or two 4x4 tiles, four rows apart.
using Tiles = hn::CappedTag<float, 8>;
using Tile = hn::Vec<Tiles>;
constexpr size_t kTileLanes = hn::MaxLanes(Tiles());

template <class D>
HWY_INLINE hn::Vec<D> LoadTileRow(D d, const float* row, [[maybe_unused]] ptrdiff_t stride) {
  if constexpr (hn::MaxLanes(D()) == 4) {
    return hn::LoadU(d, row);
  } else {
    return hn::Combine(d, hn::LoadU(hn::Half<D>(), row + 4 * stride), hn::LoadU(hn::Half<D>(), row));
  }
}

template <class D>
HWY_INLINE void StoreTileRow(D d, hn::Vec<D> v, float* row, [[maybe_unused]] ptrdiff_t stride) {
  if constexpr (hn::MaxLanes(D()) == 4) {
    hn::StoreU(v, d, row);
  } else {
    hn::StoreU(hn::LowerHalf(hn::Half<D>(), v), hn::Half<D>(), row);
    hn::StoreU(hn::UpperHalf(hn::Half<D>(), v), hn::Half<D>(), row + 4 * stride);
  }
}

HWY_INLINE void TransposeTiles(Tile (&v)[4]) {
  const Tiles d;
  const Tile a = hn::InterleaveLower(d, v[0], v[2]), b = hn::InterleaveLower(d, v[1], v[3]);
  const Tile c = hn::InterleaveUpper(d, v[0], v[2]), e = hn::InterleaveUpper(d, v[1], v[3]);
  v[0] = hn::InterleaveLower(d, a, b);
  v[1] = hn::InterleaveUpper(d, a, b);
  v[2] = hn::InterleaveLower(d, c, e);
  v[3] = hn::InterleaveUpper(d, c, e);
}
#endif

// The first `width` words of `count` rows. Lanes past the last row get zeros.
HWY_NOINLINE void LoadColumns(Rows<const float> rows, size_t count, int width, V* columns) {
  float* out = reinterpret_cast<float*>(columns);
#if HWY_TARGET != HWY_SCALAR
  if (count == kLanes && width >= 4) {
    for (size_t lane = 0; lane < kLanes; lane += kTileLanes) {
      for (int next = 0; next < width; next += 4) {
        const int column = std::min(next, width - 4);
        Tile v[4];
        for (int k = 0; k < 4; ++k) v[k] = LoadTileRow(Tiles(), rows[lane + k] + column, rows.stride);
        TransposeTiles(v);
        for (int k = 0; k < 4; ++k) hn::Store(v[k], Tiles(), out + (column + k) * kLanes + lane);
      }
    }
    return;
  }
#endif
  if (count < kLanes) Fill(columns, width, Zero());
  for (int column = 0; column < width; ++column) {
    for (size_t lane = 0; lane < count; ++lane) std::memcpy(out + column * kLanes + lane, rows[lane] + column, 4);
  }
}

// Writes `count` whole rows: `width` words, then zeros.
HWY_NOINLINE void StoreColumns(const V* columns, int width, Rows<float> rows, size_t count) {
  const float* in = reinterpret_cast<const float*>(columns);
  if (width < rows.stride) std::memset(rows.data, 0, count * rows.stride * sizeof(float));
#if HWY_TARGET != HWY_SCALAR
  if (count == kLanes && width >= 4) {
    for (size_t lane = 0; lane < kLanes; lane += kTileLanes) {
      for (int next = 0; next < width; next += 4) {
        const int column = std::min(next, width - 4);
        Tile v[4];
        for (int k = 0; k < 4; ++k) v[k] = hn::Load(Tiles(), in + (column + k) * kLanes + lane);
        TransposeTiles(v);
        for (int k = 0; k < 4; ++k) StoreTileRow(Tiles(), v[k], rows[lane + k] + column, rows.stride);
      }
    }
    return;
  }
#endif
  for (int column = 0; column < width; ++column) {
    for (size_t lane = 0; lane < count; ++lane) std::memcpy(rows[lane] + column, in + column * kLanes + lane, 4);
  }
}

// Rows are read and written in columns, an order that the hardware's own prefetching follows badly.
template <class T>
HWY_INLINE void Prefetch(Rows<T> rows, size_t first, size_t size) {
  if (!rows || first + kLanes > size) return;
  const T* start = rows[first];
  for (ptrdiff_t at = 0, end = rows.stride * kLanes; at < end; at += 64 / sizeof(T)) hwy::Prefetch(start + at);
}

HWY_INLINE V LoadColumn(Rows<const float> rows, size_t count) {
  if (rows.stride == 0) return All(*rows.data);
  if (rows.stride == 1 && count == kLanes) return hn::LoadU(Floats(), rows.data);
  V column;
  LoadColumns(rows, count, 1, &column);
  return column;
}
