// The twin of `_directions` in estimation/reference.py, and of estimation/noise.py.
#include "receiver/directions.h"

#include <algorithm>
#include <cmath>
#include <optional>

namespace rcsmld::receiver {
namespace {

constexpr double kOwnFloor = 2e-6, kSharedFloor = 1e-14, kChanceMargin = 1.3;
constexpr int kMostSweeps = 8;
constexpr double kUncorrelated = 1e-8;  // squared correlation coefficient

Matrix NoiseCovariance(const Matrix& total, const Matrix& explained, size_t n, size_t pilots, size_t modes) {
  const double freedom = pilots - modes;
  double loudest = 0, observed = 0;
  for (size_t i = 0; i < n; ++i) loudest = std::max(loudest, total[i][i].real());
  Matrix noise;
  for (size_t i = 0; i < n; ++i) {
    const double least = (kOwnFloor * total[i][i].real() + kSharedFloor * loudest) / pilots;
    noise[i][i] = std::max((total[i][i] - explained[i][i]).real() / freedom, 0.0) + least;
    for (size_t j = 0; j < i; ++j) {
      noise[i][j] = (total[i][j] - explained[i][j]) / freedom;
      observed += 2 * std::norm(noise[i][j]) / (noise[i][i].real() * noise[j][j].real());
    }
  }
  const double by_chance = kChanceMargin * n * (n - 1) / freedom;
  const double kept = observed > by_chance ? 1 - std::pow(by_chance / observed, 2) : 0;
  for (size_t i = 0; i < n; ++i) {
    for (size_t j = 0; j < i; ++j) noise[j][i] = std::conj(noise[i][j] *= kept);
  }
  return noise;
}

// Nothing, if some antenna's own noise is below `least` times its entry of `total`.
std::optional<Matrix> InverseCholesky(const Matrix& covariance, size_t n, const Matrix& total, double least) {
  Matrix lower, inverse;
  for (size_t i = 0; i < n; ++i) {
    double pivot = covariance[i][i].real();
    for (size_t j = 0; j < i; ++j) {
      std::complex<double> sum = covariance[i][j];
      for (size_t k = 0; k < j; ++k) sum -= lower[i][k] * std::conj(lower[j][k]);
      lower[i][j] = sum * inverse[j][j].real();
      pivot -= std::norm(lower[i][j]);
    }
    if (pivot < least * total[i][i].real()) return std::nullopt;
    const double scale = 1 / std::sqrt(pivot);
    inverse[i][i] = scale;
    for (size_t j = 0; j < i; ++j) {
      for (size_t k = j; k < i; ++k) inverse[i][j] -= scale * lower[i][k] * inverse[k][j];
    }
  }
  return inverse;
}

// outer * inner * outer^H, for a lower triangular `outer`.
Matrix Congruence(const Matrix& outer, const Matrix& inner, size_t n) {
  Matrix result;
  for (size_t i = 0; i < n; ++i) {
    Matrix::value_type row;
    for (size_t k = 0; k <= i; ++k) {
      for (size_t j = 0; j <= i; ++j) row[j] += outer[i][k] * inner[k][j];
    }
    for (size_t j = 0; j <= i; ++j) {
      for (size_t k = 0; k <= j; ++k) result[i][j] += row[k] * std::conj(outer[j][k]);
      result[j][i] = std::conj(result[i][j]);
    }
  }
  return result;
}

// One Jacobi rotation: zeroes matrix[p][q], and turns rows p and q of `basis` likewise.
void Rotate(Matrix& matrix, Matrix& basis, size_t n, size_t p, size_t q) {
  const double coupling = std::norm(matrix[p][q]), half_gap = (matrix[q][q].real() - matrix[p][p].real()) / 2;
  const double step = 1 / (half_gap + std::copysign(std::sqrt(half_gap * half_gap + coupling), half_gap));
  const double cosine = 1 / std::sqrt(1 + step * step * coupling);
  const std::complex<double> sine = matrix[p][q] * (step * cosine);
  const auto turn = [&](std::complex<double>& upper, std::complex<double>& lower) {
    const std::complex<double> turned = cosine * upper - sine * lower;
    lower = cosine * lower + std::conj(sine) * upper;
    upper = turned;
  };
  for (size_t k = 0; k < n; ++k) {
    turn(basis[p][k], basis[q][k]);
    if (k == p || k == q) continue;
    turn(matrix[p][k], matrix[q][k]);
    matrix[k][p] = std::conj(matrix[p][k]);
    matrix[k][q] = std::conj(matrix[q][k]);
  }
  matrix[p][p] -= step * coupling;
  matrix[q][q] += step * coupling;
  matrix[p][q] = matrix[q][p] = 0;
}

void Diagonalise(Matrix matrix, Matrix& basis, size_t n) {
  bool turned = true;
  for (int sweep = 0; turned && sweep < kMostSweeps; ++sweep) {
    turned = false;
    for (size_t p = 0; p < n; ++p) {
      for (size_t q = p + 1; q < n; ++q) {
        if (std::norm(matrix[p][q]) <= kUncorrelated * (1 + matrix[p][p].real()) * (1 + matrix[q][q].real())) continue;
        Rotate(matrix, basis, n, p, q);
        turned = true;
      }
    }
  }
}

}  // namespace

Directions FindDirections(const Matrix& total, const Matrix& explained, size_t antennas, size_t pilots, size_t modes) {
  Directions found;
  found.covariance = NoiseCovariance(total, explained, antennas, pilots, modes);
  // Rounding can leave the covariance of noise-free input indefinite. Loading the diagonal always ends that.
  const double least = kOwnFloor / 2 / pilots;
  std::optional<Matrix> whitener;
  for (double load = kOwnFloor; !(whitener = InverseCholesky(found.covariance, antennas, total, least)); load *= 2) {
    for (size_t i = 0; i < antennas; ++i) found.covariance[i][i] += load * total[i][i].real() / pilots;
  }
  found.whitener = *whitener;
  Diagonalise(Congruence(found.whitener, explained, antennas), found.whitener, antennas);
  return found;
}

}  // namespace rcsmld::receiver
