#include "recordings/spikes/binning.hpp"

#include <random>

#include "reading.hpp"

using namespace vmp::neurons_eye;
using namespace vmp::test;

namespace {

Recording bin_text(const std::string& spikes, const std::string& trials, ReadOptions options = {}) {
  const Scratch scratch;
  options.trials = scratch.write("trials.csv", trials);
  if (options.bin_width == 0) options.bin_width = 0.1;
  return read_text(spikes, options);
}

}  // namespace

TEST_CASE("bins are half-open and whole") {
  const Recording recording = bin_text("unit,time\na,0.3\na,0\na,-0.001\na,0.1\na,0.19999\na,0.4\na,0.42\n",
                                       "trial,stimulus,start,stop\n7,s,0,0.45\n");
  CHECK(rows_of(recording) == Texts{"a 7 s 0 1", "a 7 s 1 2", "a 7 s 2 0", "a 7 s 3 1"});
  CHECK(recording.axes.bin_width == 0.1);
}

TEST_CASE("binning agrees with whole-number arithmetic, on edges and on large clocks") {
  std::mt19937 random(5);
  for (const std::int64_t start : {0LL, 4'030LL, 86'399'123LL, 1'700'000'000'123LL}) {
    for (const int width : {1, 7, 20, 100}) {
      const auto seconds = [](std::int64_t milliseconds) { return static_cast<double>(milliseconds) / 1000; };
      detail::Session session{"", {{"a"}}, {{"t", "", "", seconds(start), seconds(start + 30 * width)}}};
      Integers expected(30);
      for (int spike = 0; spike < 500; ++spike) {
        const auto offset = static_cast<int>(random() % (31 * width));
        session.trains[0].times.push_back(seconds(start + offset));
        if (offset < 30 * width) ++expected[offset / width];
      }
      CHECK(detail::bin_spikes({session}, {.bin_width = seconds(width)}).count == expected);
    }
  }
}

TEST_CASE("time in which a unit was not recorded is missing") {
  const detail::Session session{
      "",
      {{"a", {0.05, 0.12, 0.25, 0.45}, {{0.35, 0.4}, {0.15, 0.35}, {-1, 0.1}}}, {"never", {}, {}}},
      {{"t", "s", "", 0, 0.5}}};
  const Recording recording = detail::bin_spikes({session}, {.bin_width = 0.1});
  CHECK(rows_of(recording) == Texts{"a t s 0 1", "a t s 2 1", "a t s 3 0"});
  CHECK(recording.axes.stimulus_lengths == std::vector<vmp::Index>{5});
}

TEST_CASE("units recorded one at a time count only in their own trials") {
  Notes notes;
  const Recording recording =
      bin_text("unit,time\n1,0.05\n2,0.05\n2,1.05\n4,0.5\n",
               "trial,unit,start,stop\nx,1.0,0,0.1\ny,2.0,1,1.1\ny,3.0,1,1.1\n", {.note = notes.listener()});
  CHECK(rows_of(recording) == Texts{"1 x 0 0 1", "2 y 0 0 1", "3 y 0 0 0"});
  CHECK(notes.has("in no trial: '4'"));
  CHECK(notes.has("silent: '3.0'"));
}

TEST_CASE("a window lies around an alignment column, and trials give the covariates") {
  Notes notes;
  const Recording recording = bin_text(
      "unit,time\na,0.95\na,1\na,1.05\na,3.05\nquiet,\n", "stimulus,cue,reward\ns,1,2.5\ns,NA,\ns,3,4\n",
      {.covariates = {"reward"}, .align = "cue", .window = {{-0.1, 0.1}}, .note = notes.listener()});
  CHECK(recording.count == Integers{1, 2, 0, 1, 0, 0, 0, 0});
  CHECK(recording.trials == Texts{"1", "3"});
  CHECK(recording.covariates == std::vector<double>{2.5, 2.5, 4, 4, 2.5, 2.5, 4, 4});
  CHECK(notes.has("1 row without a time"));
  CHECK(notes.has("trials.csv, line 3: a time or the stimulus is missing"));
}

TEST_CASE("short and overlapping trials are noted") {
  Notes notes;
  const Recording recording =
      bin_text("unit,time\na,0.15\n", "start,stop\n0,0.2\n0.1,0.2\n0.3,0.35\n", {.note = notes.listener()});
  CHECK(rows_of(recording) == Texts{"a 1 0 0 0", "a 1 0 1 1", "a 2 0 0 1"});
  CHECK(notes.has("1 trial shorter"));
  CHECK(notes.has("1 overlap"));
}

TEST_CASE("units of several spike tables keep apart") {
  const Scratch scratch;
  const Recording recording =
      read_recording({scratch.write("left.csv", "unit,time\n1,0.5\n"),
                      scratch.write("right.csv", "unit,time\n1,0.5\n1,0.6\n")},
                     {.bin_width = 1, .trials = scratch.write("trials.csv", "start,stop\n0,1\n")});
  CHECK(rows_of(recording) == Texts{"left/1 1 0 0 1", "right/1 1 0 0 2"});
}

TEST_CASE("spikes and trials that do not fit together are refused") {
  const auto refused = [](const std::string& trials, Words words, const ReadOptions& options = {}) {
    check_bad_input([&] { bin_text("unit,time\na,0.5\na,2.5\n", trials, options); }, words);
  };
  refused("start,stop\n0,1\n2,1\n", {"trials.csv, line 3", "not a duration"});
  refused("start,stop\n0,1\n0,2\n", {"line 3", "line 2", "one clock"});
  refused("trial,start,stop\n1,0,1\n1,2,3\n", {"line 3", "duplicate", "line 2"});
  refused("trial,start,stop\n1,0,1\nTotal,2,3\n", {"trials.csv", "totals"});
  refused("start,stop\n1000,2000\n", {"same clock"});
  refused("unit,start,stop\nb,0,1\n", {"'a'", "'b'", "same labels"});
  refused("onset,stop\n0,1\n", {"'start'", "--start-column"});
  refused("start,stop\n0,1\n", {"as long as a bin"}, {.bin_width = 20});
  refused("start,stop\n0,1\n", {"line 2", "limit"}, {.bin_width = 1e-9});
  refused("start,stop\n0,1\n", {"--bin-width"}, {.bin_width = -1});
  refused("start\n0\n", {"window"}, {.window = {{1, 0}}});
  check_bad_input([] { bin_text("unit,time,count\na,0,3\n", "start,stop\n0,1\n"); }, {"Drop --trials"});
}

TEST_CASE("too many observations are refused before they are made") {
  detail::Session session{"", {}, {{"t", "", "", 0, 5000}}};
  for (int unit = 0; unit < 1000; ++unit) session.trains.push_back({std::to_string(unit), {1, 4999}});
  check_bad_input([&] { detail::bin_spikes({session}, {.bin_width = 0.001}); }, {"limits", "wider bins"});
}
