#include <zlib.h>

#include "reading.hpp"

using namespace vmp::neurons_eye;
using namespace vmp::test;

namespace {

const std::string clean = "unit,time,count,x\ncafé,0,3,-0.5\ncafé,1,12,1.25\n";

/// For text whose characters all lie below U+0100, given as Latin-1.
std::string widened(const std::string& latin_1, std::size_t bytes, bool big_endian) {
  std::string wide;
  const std::string zeros(bytes - 1, '\0');
  for (const char c : latin_1) wide += big_endian ? zeros + c : c + zeros;
  return wide;
}

std::string gzipped(const std::string& text) {
  const Scratch scratch;
  gzFile file = gzopen((scratch / "text.gz").c_str(), "wb");
  gzwrite(file, text.data(), text.size());
  gzclose(file);
  return contents(scratch / "text.gz");
}

std::vector<double> covariates_of(const std::string& text) {
  return read_text(text, {.covariates = {"x"}}).covariates;
}

}  // namespace

TEST_CASE("tables as people save them read as the clean one") {
  const std::string latin_1 = "unit,time,count,x\r\ncaf\xE9,0,3,-0.5\r\ncaf\xE9,1,12,1.25\r\n";
  const std::vector<std::pair<std::string, std::string>> forms{
      {"clean", clean},
      {"gzip", gzipped(clean)},
      {"two gzip members", gzipped(clean.substr(0, 22)) + gzipped(clean.substr(22))},
      {"padded gzip", gzipped(clean) + std::string(40'000, '\0')},
      {"byte-order mark", "\xEF\xBB\xBF" + clean},
      {"UTF-16LE", "\xFF\xFE" + widened(latin_1, 2, false)},
      {"UTF-16BE", "\xFE\xFF" + widened(latin_1, 2, true)},
      {"UTF-16 without a mark", widened(latin_1, 2, false)},
      {"UTF-32", std::string("\xFF\xFE\0\0", 4) + widened(latin_1, 4, false)},
      {"Windows-1252", latin_1},
      {"separate accents", "unit,time,count,x\ncafe\u0301,0,3,-0.5\ncafé,1,12,1.25\n"},
      {"old Mac line ends", "unit,time,count,x\rcafé,0,3,-0.5\rcafé,1,12,1.25"},
      {"tabs", "unit\ttime\tcount\tx\ncafé\t0\t3\t-0.5\ncafé\t1\t12\t1.25\n"},
      {"semicolons", "sep=;\nunit;time;count;x\ncafé;0;3,0;-0,5\ncafé;1;12;1,25\n"},
      {"quotes",
       "\"unit\",\"time\",\"count\",\"x\"\n\"café\",\"0\",\"3\",\"-0,5\"\n\"café\" , \"1\",12,\"1,25\"\n"},
      {"case and spaces", " Unit , TIME,Count ,X\n café\u00A0, 0, 3 , -0.5\ncafé,1,12,1.25\n"},
      {"blank rows", "\nunit,time,count,x,\n\ncafé,0,3,-0.5,\n  \ncafé,1,12,1.25,\n,,,,\n"},
      {"a title", "Count per unit and time x 2,,,\nUnit:,spikes\n\n" + clean},
      {"pandas", ",unit,time,count,x\n0,café,0.0,3.0,-5e-1\n1,café,1.0,12.0,+1.25\n"},
      {"R", "\"unit\" \"time\" \"count\" \"x\"\n\"4\" \"café\" 0 3 -0.5\n\"9\" \"café\" 1 12 1.25\n"},
      {"NumPy", "# unit time count x\ncafé  0.0e+00 3.0e+00 −0.5\ncafé  1.0e+00 1.2e+01 1.25\n"},
  };
  const Recording expected{
      {{"café"}, {"0"}, {2}, {"x"}}, {"1"}, {0, 0}, {0, 1}, {0, 0}, {3, 12}, {-0.5, 1.25}};
  for (const auto& form : forms) {
    CAPTURE(form.first);
    CHECK(read_text(form.second, {.covariates = {"x"}}) == expected);
  }
}

TEST_CASE("a code page is named, noted or asked for") {
  const std::string cyrillic = "unit,time,count\n\xEA\xEE\xF8\xEA\xE0,0,3\n";
  CHECK(read_text(cyrillic, {.encoding = "cp1251"}).axes.units == Texts{"кошка"});
  check_bad_text(cyrillic, {"line 2", "--encoding"});
  check_bad_text(cyrillic, {"line 2", "not valid utf-8"}, {.encoding = "utf-8"});
  check_bad_text(cyrillic, {"'klingon'"}, {.encoding = "klingon"});
  Notes notes;
  CHECK(read_text("unit,time,count\n5 \x80,0,3\n", {.note = notes.listener()}).axes.units == Texts{"5 €"});
  CHECK(notes.has("line 2: the text is not UTF-8"));
}

TEST_CASE("a mark that may separate thousands is never guessed at") {
  const ReadOptions x{.covariates = {"x"}};
  check_bad_text("unit,time,count\na,0,\"1,000\"\n", {"line 2", "'1,000'", "thousands"});
  check_bad_text("unit;time;count\na;0;1.000\n", {"line 2", "'1.000'", "thousands"});
  check_bad_text("unit;time;count;x\na;0;3;0,5\na;1;3;1.234\n", {"line 3", "one decimal mark"}, x);
  check_bad_text("unit;time;count;x\na;0;3;1.234,5\n", {"line 2", "thousands"}, x);
  CHECK(covariates_of("unit;time;count;x\na;0;3;1,234\n") == std::vector{1.234});
  CHECK(covariates_of("unit\ttime\tcount\tx\na\t0\t3\t1,234\na\t1\t3\t0,5\n") == std::vector{1.234, 0.5});
}

TEST_CASE("truth values are numbers") {
  CHECK(covariates_of("unit,time,count,x\na,0,3,TRUE\na,1,3,False\n") == std::vector{1.0, 0.0});
}

TEST_CASE("rows survive the seams between reads, and keep their line numbers") {
  std::string text = "unit,time,count\r\n";
  for (int time = 0; time < 3000; ++time) text += fmt::format("\"a\r\n\"\"\xE9\",{},{}\r\n", time, time % 9);
  for (const std::string& form : {text, widened(text, 2, false), gzipped(text)}) {
    const Recording recording = read_text(form);
    CHECK(recording.axes.units == Texts{"a\n\"é"});
    CHECK(recording.size() == 3000);
    CHECK(recording.count.back() == 2999 % 9);
  }
  check_bad_text(text + "a,0,-1\r\n", {"line 6002"});
}

TEST_CASE("broken files are refused") {
  const std::string packed = gzipped(clean);
  check_bad_text(packed.substr(0, packed.size() - 12), {"input.csv, line", "cut off"});
  check_bad_text(packed.substr(0, packed.size() - 8) + "checksum", {"damaged"});
  for (const std::string& rest : {std::string("b,0,1,0\n"), '\0' + packed.substr(1), packed.substr(0, 1)})
    check_bad_text(packed + rest, {"input.csv, line 4", "followed here by bytes"});
  check_bad_text("", {"empty"});
  check_bad_text("PK\3\4 and so on", {"Excel", "CSV"});
  check_bad_text("a,0,3\nb,0,4\n", {"line 1", "no column 'time'"});
  check_bad_text("unit,time,count,count\na,0,3,4\n", {"two columns", "'count'"});
  check_bad_text("unit,time,count\na,0,3\na,1", {"line 3", "2 fields"});
  check_bad_text("unit,time,count\n1,0,3,5\n1,1,2,5\n", {"line 2", "4 fields"});
  check_bad_text("unit,time,count\n\"a,0,3\nb,0,4\n", {"line 2", "never closes"});
  check_bad_text("unit,time,count\na,0,\x1B[2J\n", {"'\\x1b[2J'"});
  check_bad_text(std::string(9 << 20, 'x'), {"line 1", "limit"});
}
