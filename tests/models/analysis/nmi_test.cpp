#include <doctest/doctest.h>

#include <cmath>

#include "support/errors.hpp"
#include "vmp/error.hpp"
#include "vmp/neurons_eye/analysis.hpp"

using namespace vmp;
using namespace vmp::neurons_eye;
using Values = std::vector<double>;

TEST_CASE("NMI is the mutual information of the joint table over the geometric mean of its entropies") {
  const Values p_on{0.9, 0.7, 0.2, 0.4, 0.05}, truth{1, 0.8, 0, 0.3, 0};
  double joint[2][2] = {};
  for (int t = 0; t < 5; ++t)
    for (const int a : {0, 1})
      for (const int b : {0, 1})
        joint[a][b] += (a ? p_on[t] : 1 - p_on[t]) * (b ? truth[t] : 1 - truth[t]) / 5;
  double information = 0, feature_entropy = 0, truth_entropy = 0;
  for (const int a : {0, 1}) {
    for (const int b : {0, 1}) {
      const double row = joint[a][0] + joint[a][1], column = joint[0][b] + joint[1][b];
      information += joint[a][b] * std::log(joint[a][b] / (row * column));
      feature_entropy -= joint[a][b] * std::log(row);
      truth_entropy -= joint[a][b] * std::log(column);
    }
  }
  CHECK(nmi(p_on, truth) == doctest::Approx(information / std::sqrt(feature_entropy * truth_entropy)));
}

TEST_CASE("NMI is 1 for a copy or a negation, and 0 for no relation or a constant") {
  const Values truth{1, 1, 0, 0, 0, 0};
  CHECK(nmi(truth, truth) == doctest::Approx(1));
  CHECK(nmi(Values{0, 0, 1, 1, 1, 1}, truth) == doctest::Approx(1));
  CHECK(nmi(Values{1, 0, 1, 0, 1, 0}, truth) == doctest::Approx(0));
  CHECK(nmi(Values(6, 0.0), truth) == 0);
  CHECK(nmi(truth, Values(6, 1.0)) == 0);
  CHECK(nmi(Values{-2e-16, 0, 1 + 2e-16, 1, 1, 1}, truth) == doctest::Approx(1));
  CHECK(nmi({}, {}) == 0);
}

TEST_CASE("NMI refuses unequal lengths and values that are not probabilities") {
  test::check_refused<InputError>([] { nmi(Values(2), Values(3)); }, {"2 bins", "3"});
  test::check_refused<InputError>([] { nmi(Values{0.5}, Values{2}); }, {"between 0 and 1"});
  test::check_refused<InputError>([] { nmi(Values{missing}, Values{1}); }, {"bin 0"});
}
