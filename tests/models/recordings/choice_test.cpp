#include <doctest/doctest.h>

#include "reading.hpp"

namespace {

/// The units that a choice keeps, one letter each.
std::string units_kept_by(const std::string& choice) {
  const std::string table =
      "unit;time;count;rate;area;seen\n"
      "a;0;1;0,5;V1;TRUE\n"
      "b;0;1;2;\"CA1, deep\";false\n"
      "c;0;1;NA;Ammon's horn;1\n"
      "d;0;1;inf;01;0\n";
  return fmt::format("{}", fmt::join(vmp::test::read_text(table, {.units = choice}).axes.units, ""));
}

}  // namespace

TEST_CASE("comparisons read numbers, truth values, text and missing values") {
  for (const auto& [choice, kept] : {std::pair{"rate >= 2", "bd"},
                                     {"rate>2", "d"},
                                     {"rate <= 0.50", "a"},
                                     {"rate < 2e0", "a"},
                                     {"rate == NA", "c"},
                                     {"rate != 2", "acd"},
                                     {"seen == true", "ac"},
                                     {"SEEN = False, rate < inf", "b"},
                                     {"area == 'CA1, deep' | V1", "ab"},
                                     {"area == Ammon's horn, seen == 1", "c"},
                                     {"area != '1'", "abcd"},
                                     {" ", "abcd"}}) {
    const std::string text = choice;
    CAPTURE(text);
    CHECK(units_kept_by(text) == kept);
  }
}

TEST_CASE("a decimal comma is understood between tabs too") {
  const std::string table = "unit\ttime\tcount\trate\na\t0\t1\t0,125\nb\t0\t1\t1\nc\t0\t1\t2,5\n";
  CHECK(vmp::test::read_text(table, {.units = "rate == 0.125|1"}).axes.units == vmp::test::Texts{"a", "b"});
}

TEST_CASE("what is not a comparison is refused") {
  using vmp::test::check_bad_input;
  for (const char* text :
       {"seen", "== 1", "rate >", "rate > 1,", "rate > 1 and seen == 1", "rate => 1", "area == 'V1"})
    check_bad_input([&] { units_kept_by(text); }, {"--units", "is not a comparison"});
  check_bad_input([] { units_kept_by("area > V1"); }, {"needs one number"});
  check_bad_input([] { units_kept_by("area > 1"); }, {"line 2", "'V1'"});
  check_bad_input([] { units_kept_by("area == V1, rate > 1"); }, {"leaves no unit", "all of"});
}
