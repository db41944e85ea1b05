#include <sys/resource.h>

#include <bit>
#include <csignal>
#include <numeric>
#include <random>

#include "recordings/counts/recording_builder.hpp"
#include "recordings/limits.hpp"
#include "recordings/stored/packed_columns.hpp"
#include "storing.hpp"

using namespace vmp::neurons_eye;
using namespace vmp::test;
using vmp::Index;

namespace {

struct TableForm {
  bool has_trials, shuffled, has_exposure, shares_units;
};

/// Three files of counts with gaps, and the observed rows as `rows_of` words them.
struct RandomTables : Scratch {
  RandomTables(const TableForm& form, std::mt19937& random) {
    std::vector<Texts> lines(3);
    for (int unit = 1; unit <= 8; ++unit) {
      for (int trial = 1; trial <= 2 + unit % 3; ++trial) {
        for (int stimulus = unit % 2; stimulus < 3; ++stimulus) {
          for (int bin = -2; bin < 3 + 9 * stimulus + unit; ++bin) {
            const bool is_observed = unit != 5 && trial != 2 && random() % 9 > 0;
            const std::string count = is_observed ? std::to_string(random() % 1000 >> 2 * unit % 9) : "";
            lines[(form.shares_units ? bin + 2 : unit) % 3].push_back(
                fmt::format("n{},{},s{},{},{},{},{}\n", unit, trial, stimulus, bin, count,
                            random() % 99 / 7.0, 1 + random() % 4));
            if (is_observed)
              rows.push_back(fmt::format("n{} {} s{} {} {}", unit, trial, stimulus, bin, count));
          }
        }
      }
    }
    for (Texts& of_file : lines) {
      if (form.shuffled) std::shuffle(of_file.begin(), of_file.end(), random);
      paths.push_back(
          write(fmt::format("{}.csv", paths.size()),
                fmt::format("unit,{},stimulus,time,count,x,{}\n{}", form.has_trials ? "trial" : "a",
                            form.has_exposure ? "bin_exposure" : "b", fmt::join(of_file, ""))));
    }
  }

  Paths paths;
  Texts rows;
};

void check_bad_stored(const Paths& inputs, Words words, const ReadOptions& options = {}) {
  check_bad_input([&] { read_recording(inputs, options); }, words);
  for (const int ranks : {1, 2}) {
    CAPTURE(ranks);
    check_bad_input([&] { store_on_ranks(inputs, options, ranks, 2); }, words);
  }
}

std::string counts_of_unit(const std::string& unit, int bins, const std::string& line_end = "\n") {
  std::string text;
  for (int bin = 0; bin < bins; ++bin) text += fmt::format("{},1,{},{}{}", unit, bin, bin % 5, line_end);
  return text;
}

const std::string counts_header = "unit,trial,time,count\n";

}  // namespace

TEST_CASE("packed columns come back exactly, and lines take next to nothing") {
  std::mt19937_64 random(1);
  for (const int size : {1, 2, 256, 257, 700}) {
    for (const int bits : {1, 8, 9, 16, 17, 32, 33, 64}) {
      Integers integers(size), integers_back(size);
      std::vector<double> numbers(Index{2} * size), numbers_back(numbers.size());
      for (std::int32_t& value : integers) value = static_cast<std::int32_t>((random() >> (64 - bits)) - 1);
      for (double& value : numbers) value = std::bit_cast<double>(random() >> (64 - bits));
      detail::PackedBytes bytes;
      detail::pack_column(integers, bytes);
      detail::pack_columns(numbers, 2, bytes);
      std::span<const std::byte> unread = bytes;
      detail::unpack_column(unread, integers_back);
      detail::unpack_columns(unread, 2, numbers_back);
      CHECK(unread.empty());
      CHECK(integers_back == integers);
      CHECK(std::ranges::equal(std::as_bytes(std::span(numbers)), std::as_bytes(std::span(numbers_back))));
    }
  }
  Integers falling(10'000);
  for (int i = 0; i < 10'000; ++i) falling[i] = 500 - 3 * i;
  detail::PackedBytes bytes;
  detail::pack_column(falling, bytes);
  CHECK(bytes.size() < 500);
}

TEST_CASE("stored counts tables hold the rows that were written") {
  std::mt19937 random(2);
  for (const TableForm& form : {TableForm{true, false, false, false},
                                {true, true, true, false},
                                {true, true, false, true},
                                {false, false, true, false},
                                {false, true, false, true}}) {
    const RandomTables tables(form, random);
    const Recording recording = check_stored_as_read(tables.paths, {.covariates = {"x"}});
    if (form.has_trials || !form.shuffled) CHECK(rows_of(recording) == tables.rows);
    write_counts(recording, tables / "all.csv.gz");
    CHECK(rows_of(check_stored_as_read({tables / "all.csv.gz"}, {})) == rows_of(recording));
  }
}

TEST_CASE("wide tables are stored, and labels are spelled as one reader would") {
  const Scratch scratch;
  const Recording recording =
      check_stored_as_read({scratch.write("a.csv", "stimulus,time,10,2.0\n1.0,1,3,4\n1.0,2,5,\n0.5,1,1,1\n"),
                            scratch.write("b.csv", "stimulus,time,3\n1,0,7\n1,0,8\n")},
                           {.wide = true});
  CHECK(recording.axes == Axes{{"2", "3", "10"}, {"0.5", "1"}, {2, 3}, {}});
}

TEST_CASE("ranks keep the units of their own files, or else a range of units") {
  const Scratch scratch;
  const auto file = [&](const std::string& name, const std::string& rows) {
    return scratch.write(name, counts_header + rows);
  };
  const auto a = file("a.csv", "1,1,0,2\n3,1,0,2\n4,1,0,2\n"), b = file("b.csv", "2,1,0,2\n");
  const auto second_share = [](const Paths& inputs) {
    check_stored_as_read(inputs, {});
    return store_on_ranks(inputs, {}, 2, 100)[1].axes().units;
  };
  CHECK(second_share({a, b}) == Texts{"2"});
  CHECK(second_share({a, file("shared.csv", "2,1,0,2\n3.0,2,0,2\n")}) == Texts{"3", "4"});
  CHECK(second_share({a, file("unobserved.csv", "2,1,0,\n")}) == Texts{"3", "4"});
  CHECK(second_share({file("empty.csv", ""), a}) == Texts{"3", "4"});
  check_bad_input([&] { store_on_ranks({b}, {}, 2, 100); }, {"fewer units than the 2 processes"});
}

TEST_CASE("stored spike times are binned as plain ones") {
  std::mt19937 random(3);
  const Scratch scratch;
  Paths inputs;
  for (const char* day : {"day10", "day2", "day3", "day1"}) {
    std::string spikes = "unit,time,remark\n";
    for (int spike = 0; spike < 500; ++spike)
      spikes += fmt::format("{},{},x\n", random() % 3, random() % 9000 / 1e3);
    inputs.push_back(scratch.write(day + std::string(".csv"), spikes));
  }
  ReadOptions options{.covariates = {"x"}, .bin_width = 0.05};
  options.trials =
      scratch.write("trials.csv", "stimulus,start,stop,x,y\nb,0,3,1,0\na,3,5,2,0\nb,5,9,4,0\na,9,9,1,0\n");
  const Recording recording = check_stored_as_read(inputs, options);
  CHECK(recording.size() == 12 * 180);
  CHECK(std::accumulate(recording.count.begin(), recording.count.end(), 0) == 2000);
  CHECK(check_stored_as_read({inputs[0]}, options).size() == 3 * 180);

  options = {.frame_column = "frame"};
  options.trials = scratch.write("frames.csv", "frame,start,stop\n0,0,1\n1,1,2.1\n2,2.1,3\n0,4,5\n1,5,6\n");
  CHECK(check_stored_as_read(inputs, options).exposure.size() == 12 * 5);
}

TEST_CASE("stored tables are refused with the same file and line") {
  const Scratch scratch;
  const auto a = scratch.write("a.csv", counts_header + counts_of_unit("a", 900));
  const auto with = [&](const std::string& text) { return Paths{a, scratch.write("b.csv", text)}; };
  const std::string start = counts_header + counts_of_unit("b", 900);
  check_bad_stored(with(start + "c,1,0,1\nb,1,40,1\n"), {"b.csv, line 903: unit 'b'", "b.csv, line 42."});
  check_bad_stored(with(start + "a,1,7,1\n"), {"b.csv, line 902: unit 'a'", "a.csv, line 9."});
  check_bad_stored(
      with(counts_header + counts_of_unit("b", 1500, "\n\n") + counts_of_unit("c", 900) + "b,1,1200,\n"),
      {"b.csv, line 3902:", "b.csv, line 2402."});
  check_bad_stored(with(start + "c,1,70000,1\nb,1,70000,1\n"), {"b.csv, line 902", "far from the others"});
  check_bad_stored(with("unit,time,count\nb,0,1\n"), {"b.csv", "a.csv", "trial column"});
  check_bad_stored(
      {scratch.write("c.csv", "unit,time,count,bin_exposure\na,0,1,1\nb,0,,0\nb,1,1,1\nb,2,1,-1\na,1,1,0\n")},
      {"c.csv, line 5", "is -1"});
  check_bad_stored({scratch.write("d.csv", counts_header + "a,1,0,1\na,1,40,1\n"),
                    scratch.write("e.csv", counts_header + "b,1,20,1\n")},
                   {"steps of 20"});
  // Only a note, which a rank other than the first has to place.
  check_stored_as_read(with(start + "b,1,20000,1\n"), {});
}

TEST_CASE("the unit that passes the limit is refused at its own line") {
  detail::RecordingBuilder builder("table", {}, [](Index cell) { return fmt::format("cell {}", cell); });
  constexpr std::int32_t limit = detail::limits::units;
  for (int unit = 0; unit <= limit; ++unit) builder.units.add(std::to_string(unit));
  const Integers zeros(3);
  check_bad_input(
      [&] {
        builder.add({{0, limit - 1, limit}, zeros, zeros, zeros, zeros, {}});
      },
      {"cell 2:", "more units"});
}

TEST_CASE("only rows that outgrow memory need the temporary folder, and they leave nothing in it") {
  const Scratch scratch, folder;
  const Paths input{scratch.write("a.csv", counts_header + counts_of_unit("a", 5000))};
  CHECK(detail::store_recording(input, {}, {.scratch = folder / "absent"}).rows() == 5000);
  check_refused<vmp::Error>(
      [&] { detail::store_recording(input, {}, {.scratch = folder / "absent", .rows_in_memory = 100}); },
      {"absent", "cannot create", "TMPDIR"});
  const detail::Storing storing{.scratch = folder.path(), .rows_in_memory = 100};
  const detail::StoredRecording stored = detail::store_recording(input, {}, storing);
  CHECK(std::filesystem::is_empty(folder.path()));

  // A limit on the size of files stands in for a full disk.
  rlimit usual{};
  getrlimit(RLIMIT_FSIZE, &usual);
  const rlimit small{1000, usual.rlim_max};
  const auto handler = std::signal(SIGXFSZ, SIG_IGN);
  setrlimit(RLIMIT_FSIZE, &small);
  std::string message;
  try {
    detail::store_recording(input, {}, storing);
  } catch (const vmp::Error& error) {
    message = error.what();
  }
  setrlimit(RLIMIT_FSIZE, &usual);
  std::signal(SIGXFSZ, handler);
  CHECK(message.starts_with(folder.path().string() + ": cannot write the temporary file"));
}
