#include "reading.hpp"
#include "recordings/counts/columns.hpp"
#include "recordings/validate.hpp"

using namespace vmp::neurons_eye;
using namespace vmp::test;
using vmp::missing;

TEST_CASE("columns in memory give what a file would") {
  Integers unit{1, 0, 1, 1};
  const Integers stimulus{0, 0, 1, 1};
  std::vector<double> time{1, 2, 1, 2}, count{3, 4, 5, missing}, x{0.5, 1.5, 2.5, missing};
  const auto build = [&] {
    return detail::from_columns({.unit = {unit, {"n10", "n9", "unused"}},
                                 .stimulus = {stimulus, {"t", "s"}},
                                 .time = time,
                                 .count = count,
                                 .covariates = x},
                                {.covariates = {"x"}});
  };
  CHECK(build() ==
        read_text("unit,stimulus,time,count,x\nn9,t,1,3,0.5\nn10,t,2,4,1.5\nn9,s,1,5,2.5\nn9,s,2,,\n",
                  {.covariates = {"x"}}));
  x[2] = missing;
  check_bad_input(build, {"row 2", "'x'"});
  count[1] = 0.5;
  check_bad_input(build, {"row 1", "whole"});
  unit[0] = -1;
  check_bad_input(build, {"row 0", "no label"});
  time.pop_back();
  check_bad_input(build, {"time has size 3, not 4"});
}

TEST_CASE("a recording filled by hand is checked") {
  const Recording good{.axes = {{"a", "b"}, {"s"}, {3}, {"x"}, 0, 0},
                       .trials = {"1", "2"},
                       .unit = {1, 0, 1},
                       .time = {2, 2, 2},
                       .trial = {1, 0, 0},
                       .count = {2, 0, 4},
                       .covariates = {0.5, 2, 3}};
  CHECK_NOTHROW(detail::validate(good));
  const auto refused = [&](void (*spoil)(Recording&), Words words) {
    Recording recording = good;
    spoil(recording);
    check_bad_input([&] { detail::validate(recording); }, words);
  };
  refused([](Recording& r) { r = {}; }, {"no observations"});
  refused([](Recording& r) { r.trial.clear(); }, {"trial has size 0"});
  refused([](Recording& r) { r.unit[1] = 2; }, {"unit[1] is 2"});
  refused([](Recording& r) { r.time[2] = -1; }, {"time[2] is -1"});
  refused([](Recording& r) { r.count[0] = -3; }, {"count[0]", "negative"});
  refused([](Recording& r) { r.covariates[1] = missing; }, {"'x'", "observation 1"});
  refused([](Recording& r) { r.covariates.pop_back(); }, {"covariates has size 2"});
  refused([](Recording& r) { r.exposure = {1, 1}; }, {"exposure has size 2"});
  refused([](Recording& r) { r.exposure = {1, 0, 1}; }, {"exposure[1] is 0"});
  refused([](Recording& r) { r.trial[2] = 1; }, {"observations 0 and 2"});
  refused([](Recording& r) { r.axes.units[1] = "a"; }, {"'a' twice"});
  refused([](Recording& r) { r.axes.stimulus_lengths = {}; }, {"stimulus_lengths"});
  refused([](Recording& r) { r.axes.stimulus_lengths = {1 << 30}; }, {"limit"});
  refused([](Recording& r) { r.axes.bin_width = -1; }, {"bin_width"});
}
