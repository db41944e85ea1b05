// Long tables are read in blocks where they can be, and row by row elsewhere.
#include <algorithm>
#include <random>

#include "reading.hpp"

using namespace vmp::neurons_eye;
using namespace vmp::test;

namespace {

constexpr int long_rows = 6000;

/// Unit u counts u + time, so that every value can be checked.
std::string long_table(int odd_row, const std::string& odd_text) {
  std::string text = "unit,trial,time,count\n";
  for (int row = 0; row < long_rows; ++row) {
    const int unit = row / 1000, time = row % 1000;
    text += row == odd_row ? odd_text + "\n" : fmt::format("{},1,{},{}\n", unit, time, unit + time);
  }
  return text;
}

}  // namespace

TEST_CASE("a long table reads alike however each field is written") {
  const Texts units{"7", "12", "n1", "12345678", "123456789", "a long name 1", "a long name 2", "total"};
  for (const int oddity : {0, 3000, 5}) {
    CAPTURE(oddity);
    std::mt19937 random(oddity);
    const auto written = [&](const std::string& field) {
      const bool odd = oddity > 0 && random() % oddity == 0;
      return odd ? " " + field + "\t" : random() % 4 == 0 ? '"' + field + '"' : field;
    };
    std::string text = "unit,remark,time,count,x\n";
    Texts rows;
    for (const std::string& unit : units) {
      for (int time = -3; time < 900; ++time) {
        const auto count = random() % 1'000'000'000 >> random() % 30;
        const bool observed = random() % 20 > 0;
        const double value = static_cast<int>(random() % 400) / 8.0 - 20;
        text += fmt::format("{},{},{},{},{}\n", written(unit), oddity > 0 && time == 500 ? "\"a,\nb\"" : "",
                            written(std::to_string(time)), written(observed ? std::to_string(count) : "NA"),
                            written(observed ? fmt::format("{}", value) : ""));
        if (!observed) continue;
        rows.push_back(fmt::format("{} 1 0 {} {} {}", unit, time, count, value));
      }
    }
    const Recording recording = read_text(text, {.covariates = {"x"}});
    Texts found = rows_of(recording);
    for (std::size_t row = 0; row < found.size(); ++row)
      found[row] += fmt::format(" {}", recording.covariates[row]);
    std::ranges::sort(rows);
    std::ranges::sort(found);
    CHECK((found == rows));
  }
}

TEST_CASE("a fault deep in a long table is refused with its own line") {
  CHECK(read_text(long_table(-1, "")).count.back() == 5 + 999);
  check_bad_text(long_table(4321, "4,1,321,-2"), {"line 4323", "-2"});
  check_bad_text(long_table(4321, "4,1,321,2:"), {"line 4323", "'2:'"});
  check_bad_text(long_table(4321, "4,1,321.5,2"), {"line 4323", "321.5"});
  check_bad_text(long_table(4321, ",1,321,2"), {"line 4323", "is empty"});
  check_bad_text(long_table(4321, "4,1,321\n4,1,321,2,2"), {"line 4323", "3 fields"});
  check_bad_text(long_table(4321, "\n2,1,17,0"), {"line 4324", "duplicate", "line 2019"});
  check_bad_text(long_table(long_rows - 1, "Total,1,0,99"), {"row of totals"});
}
