#include "neurons_eye/checks/significance.hpp"

#include "support/numbers.hpp"

using namespace vmp::neurons_eye::detail;
using vmp::test::near;

TEST_CASE("one group of scores gets Student's test") {
  // t = 2 / sqrt(1 / 3) with 2 degrees of freedom, whose tail is (1 - t / sqrt(2 + t^2)) / 2.
  const double expected = (1 - std::sqrt(12.0 / 14)) / 2;
  CHECK(p_of_positive_sum({{1, 2, 3}}) == near(expected));
  CHECK(p_of_positive_sum({{1}, {2}, {}, {3}}) == near(expected));
  CHECK(p_of_positive_sum({{-1, -2, -3}}) == near(1 - expected));
  CHECK(p_of_positive_sum({{0, 0, 0}}) == 1);
}

TEST_CASE("scores of unequal groups with no effect are significant one time in twenty") {
  vmp::test::Numbers numbers(3);
  int significant = 0;
  for (int set = 0; set < 2000; ++set) {
    // The groups' means differ, but add up to nothing.
    const vmp::Array wide = numbers.normal({4}, 6, 3), narrow = numbers.normal({8}, -3, 1);
    significant +=
        p_of_positive_sum({{wide.begin(), wide.end()}, {narrow.begin(), narrow.end()}}) < 0.05 ? 1 : 0;
  }
  CHECK(std::abs(significant - 100) < 35);
}

TEST_CASE("corrections for many tests") {
  vmp::test::check_close(holm({0.04, 0.01, 0.9, 0.012}), {0.08, 0.04, 0.9, 0.04});
  CHECK(discovery_threshold({0.5, 0.02, 0.024, 0.04}) == 0.024);
  CHECK(discovery_threshold({0.5, 0.03}) < 0);
}
