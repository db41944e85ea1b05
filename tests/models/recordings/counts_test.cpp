#include <algorithm>
#include <random>

#include "reading.hpp"

using namespace vmp::neurons_eye;
using namespace vmp::test;

TEST_CASE("a counts table becomes indices and labels") {
  Notes notes;
  const Recording recording = read_text(
      "unit,trial,stimulus,time,count,speed,comment\n"
      "n10,b,dog,0,4,-2.5,x\nn2,a,dog,2,3,0.5,y\nn2,a,cat,1,7,1e3,z\n",
      {.covariates = {"speed"}, .bin_width = 0.02, .note = notes.listener()});
  CHECK(recording.axes == Axes{{"n2", "n10"}, {"cat", "dog"}, {2, 3}, {"speed"}, 0, 0.02});
  CHECK(recording.trials == Texts{"a", "b"});
  CHECK(recording.unit == Integers{0, 0, 1});
  CHECK(recording.time == Integers{1, 4, 2});
  CHECK(recording.trial == Integers{0, 0, 1});
  CHECK(recording.count == Integers{7, 3, 4});
  CHECK(recording.covariates == std::vector{1000.0, 0.5, -2.5});
  CHECK(notes.has("ignored 1 column: 'comment'"));
}

TEST_CASE("labels are in natural order") {
  const Texts units{"-10", "-2", "0.25", "0.5", "007", "7", "1e2", "B", "a", "a02", "a2", "a2b", "a10"};
  std::string text = "unit,time,count\n";
  for (auto unit = units.rbegin(); unit != units.rend(); ++unit) text += *unit + ",0,2\n";
  CHECK(read_text(text).axes.units == units);
}

TEST_CASE("whole numbers with a point are the same labels, and other numbers keep their spelling") {
  CHECK(read_text("unit,time,count\n3.0,0,2\n12.0,0,2\n").axes.units == Texts{"3", "12"});
  CHECK(read_text("unit,time,count\n3.0,0,2\n3,1,2\nx,0,2\n").axes.units == Texts{"3", "x"});
  CHECK(read_text("unit,time,count\n1.0,0,2\n1.1,0,2\n1.10,0,2\n").axes.units == Texts{"1.0", "1.1", "1.10"});
}

TEST_CASE("the order of rows does not matter") {
  for (const int bins : {5, 2100}) {
    Texts rows;
    for (int i = 0; i < 4 * bins; ++i) {
      rows.push_back(fmt::format("u{},{},{},{},{}\n", i / bins / 2, i / bins % 2, i % bins, i % 7, i));
    }
    const auto read = [&] {
      return read_text(fmt::format("unit,trial,time,count,x\n{}", fmt::join(rows, "")),
                       {.covariates = {"x"}});
    };
    const Recording in_order = read();
    CHECK(in_order.size() == 4 * bins);
    std::shuffle(rows.begin(), rows.end(), std::mt19937(3));
    CHECK(read() == in_order);
    rows.push_back(rows[3]);
    check_bad_input(read, {fmt::format("line {}:", 4 * bins + 2), "line 5."});
  }
}

TEST_CASE("without a trial column, repeats are numbered, and an empty count holds its place") {
  CHECK(rows_of(read_text("unit,time,count\na,0,2\nb,0,9\na,1,NA\na,0,4\na,1,5\n")) ==
        Texts{"a 1 0 0 2", "a 2 0 0 4", "a 2 0 1 5", "b 1 0 0 9"});
}

TEST_CASE("the smallest time is the first bin") {
  for (const int first : {1, -5, 20}) {
    const Recording recording = read_text(fmt::format("unit,time,count\na,{},2\na,{},3\n", first + 3, first));
    CHECK(recording.axes.first_bin == first);
    CHECK(recording.time == Integers{0, 3});
  }
}

TEST_CASE("an empty count is not observed, but lengthens its stimulus") {
  Notes notes;
  const Recording recording = read_text("unit,time,count,x\na,0,2,1\na,1,NaN,\na,6,,\nb,0,NA,2\n",
                                        {.covariates = {"x"}, .note = notes.listener()});
  CHECK(rows_of(recording) == Texts{"a 1 0 0 2"});
  CHECK(recording.axes.stimulus_lengths == std::vector<vmp::Index>{7});
  CHECK(recording.axes.units == Texts{"a"});
  CHECK(notes.has("no observation: 'b'"));
}

TEST_CASE("options name the columns") {
  const ReadOptions options{.unit_column = "cell",
                            .time_column = "bin",
                            .count_column = "N Spikes",
                            .stimulus_column = "image",
                            .trial_column = "rep"};
  CHECK(rows_of(read_text("rep,cell,image,bin,n_spikes,time\n4,a,dog,0,3,0.5\n", options)) ==
        Texts{"a 4 dog 0 3"});
  check_bad_text("cell,bin,n_spikes,rep\na,0,3,1\n", {"'image'", "--stimulus-column"}, options);
}

TEST_CASE("a wide table has a column per unit") {
  const Recording recording = read_text(",time,stimulus,x,n10,n2\n0,0,s,0.5,3,4\n1,1,s,1.5,,6\n",
                                        {.covariates = {"x"}, .wide = true});
  CHECK(rows_of(recording) == Texts{"n2 1 s 0 4", "n2 1 s 1 6", "n10 1 s 0 3"});
  CHECK(recording.covariates == std::vector{0.5, 1.5, 0.5});
  CHECK(read_text("time,a,remark,b\n0,NA,fine,2\n1,3,,4\n", {.wide = true}).axes.units == Texts{"a", "b"});
  check_bad_text("stimulus,time,a\ns,0,2\ns,1,3\nTotal,1,5\n", {"totals"}, {.wide = true});
  check_bad_text("time,a,b\n0,2,3\n", {"--wide"});
  check_bad_text("time,a,a\n0,2,3\n", {"two columns", "'a'"}, {.wide = true});
  check_bad_text("unit,time,count\n1,0,3\n", {"Drop --wide"}, {.wide = true});
  check_bad_text("trial,time,a,b\n1,0,2,3\n1,1,2,3\n1,1,2,3\n", {"line 4", "line 3"}, {.wide = true});
}

TEST_CASE("several counts tables are the parts of one") {
  const Scratch scratch;
  const auto a = scratch.write("a.csv", "unit,trial,time,count\nu,1,0,2\n");
  const auto b = scratch.write("b.tsv", "count\ttime\tunit\ttrial\n3\t0\tu\t2\n");
  CHECK(rows_of(read_recording({b, a})) == Texts{"u 1 0 0 2", "u 2 0 0 3"});
  const auto again = scratch.write("c.csv", "unit,trial,time,count\n\nu,2,0,2\n");
  check_bad_input([&] { read_recording({a, b, again}); }, {"c.csv, line 3", "b.tsv, line 2"});
  check_bad_input(
      [&] {
        read_recording({a, scratch.write("d.csv", "unit,time,count\nu,0,2\n")});
      },
      {"trial column"});
  check_bad_input([&] { read_recording({a, a}); }, {"twice"});
  check_bad_input([&] { read_recording({scratch / "absent.csv"}); }, {"absent.csv", "No such file"});
}

TEST_CASE("wrong values are refused with their line") {
  const std::string start = "unit,trial,time,count\na,1,0,2\n\n";
  check_bad_text(start + "a,1,1,-1\n", {"input.csv, line 4", "negative"});
  check_bad_text(start + "a,1,1,2.5\n", {"line 4", "2.5", "not rates"});
  check_bad_text(start + "a,1,1,many\n", {"line 4", "'many'", "'count'"});
  check_bad_text(start + "a,1,1,inf\n", {"line 4", "finite"});
  check_bad_text(start + "a,1,0.02,2\n", {"line 4", "seconds"});
  check_bad_text(start + "a,1,,2\n", {"line 4", "time is missing"});
  check_bad_text(start + ",1,1,2\n", {"line 4", "'unit' is empty"});
  check_bad_text(start + "b,1,0,2\na,1,0,3\n", {"line 5", "duplicate", "line 2"});
  check_bad_text("unit,time,count,x\na,0,2,NA\n", {"line 2", "'x'"}, {.covariates = {"x"}});
  check_bad_text("unit,time,count\na,0,2\n", {"'x'", "--covariates"}, {.covariates = {"x"}});
  check_bad_text("unit,time\na,0.5\n", {"'count'", "--trials"});
  check_bad_text("unit,time,count\n", {"no counts"});
}

TEST_CASE("sizes past the limits are refused") {
  check_bad_text("unit,time,count\na,0,3e9\n", {"line 2", "limit"});
  check_bad_text("unit,time,count\na,1e18,3\n", {"line 2", "limit"});
  check_bad_text("unit,time,count\na,-1000000000,3\na,1000000000,3\n", {"line 3", "limit"});
}

TEST_CASE("likely slips are pointed out") {
  check_bad_text("unit,time,count\na,10,2\na,30,2\na,50,3\n", {"steps of 20", "milliseconds"});
  Notes notes;
  read_text("unit,stimulus,time,count\na,s,0,2\na,s,2,2\na,s,4,3\na,t,6,2\n", {.note = notes.listener()});
  CHECK(notes.has("steps of 2"));
  CHECK(notes.has("'t' has no counts before time 6"));
  std::string ones = "unit,time,count\n";
  for (int time = 0; time < 40; ++time) ones += fmt::format("a,{},1\n", time);
  read_text(ones, {.note = notes.listener()});
  CHECK(notes.has("no count is 0"));
}

TEST_CASE("written counts read back the same") {
  const Recording recording{.axes = {{"=1+1", "a,\"b\""}, {"-3", "x\ny"}, {3, 4}, {"@x"}, -2, 0},
                            .trials = {"'+t", "NA"},
                            .unit = {0, 0, 1},
                            .time = {1, 4, 4},
                            .trial = {0, 1, 0},
                            .count = {2, 0, 2'000'000'000},
                            .covariates = {0.1, -1e-300, 1.0 / 3}};
  const Scratch scratch;
  for (const char* name : {"counts.csv", "counts.csv.gz"}) {
    write_counts(recording, scratch / name);
    CHECK(read_recording({scratch / name}, {.covariates = {"@x"}}) == recording);
  }
  CHECK(contents(scratch / "counts.csv")
            .starts_with("unit,trial,stimulus,time,count,'@x\n'=1+1,''+t,-3,-1,2,0.1\n"));
  CHECK(contents(scratch / "counts.csv.gz").starts_with("\x1F\x8B"));
}
