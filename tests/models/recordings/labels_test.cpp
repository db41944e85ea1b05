#include "vmp/neurons_eye/labels.hpp"

#include <doctest/doctest.h>

#include "recordings/csv_text.hpp"
#include "support/errors.hpp"
#include "support/files.hpp"
#include "vmp/error.hpp"

using namespace vmp::neurons_eye;
using Texts = std::vector<std::string>;

namespace {

Labels labels_of(const std::string& text) {
  const Axes axes{
      .units = {"n"}, .stimuli = {"7", "dog"}, .stimulus_lengths = {2, 3}, .covariates = {}, .first_bin = 1};
  const vmp::test::Scratch scratch;
  return read_labels(scratch.write("labels.csv", text), axes);
}

}  // namespace

TEST_CASE("a stimulus's label covers all its bins") {
  const Labels labels = labels_of(",Stimulus,kind,size\n0,dog,animal,NA\n1,7.0,digit,2\n2,cup,thing,3\n");
  CHECK(labels.names == Texts{"kind", "size"});
  CHECK(labels.values[0] == Texts{"digit", "digit", "animal", "animal", "animal"});
  CHECK(labels.values[1] == Texts{"2", "2", "", "", ""});
}

TEST_CASE("a whole number is one value with or without a zero fraction") {
  CHECK(labels_of("time,on\n1,1\n2,1.0\n3,1.5\n").values[0] == Texts{"1", "1", "1", "1", "1.5"});
}

TEST_CASE("labels of bins use the recording's numbering") {
  CHECK(labels_of("stimulus,time,on\ndog,1,a\n7,2,b\n7,3,c\n").values[0] == Texts{"", "b", "a", "", ""});
  CHECK(labels_of("time,on\n1,a\n3,c\n").values[0] == Texts{"a", "", "a", "", "c"});
}

TEST_CASE("labels that cannot be placed are refused") {
  const auto refused = [](const std::string& text, std::initializer_list<std::string> words) {
    vmp::test::check_refused<vmp::InputError>([&] { labels_of(text); }, words);
  };
  refused("image,kind\ndog,a\n", {"labels.csv, line 1", "'stimulus'", "'image'"});
  refused("stimulus\ndog\n", {"no labels"});
  refused("stimulus,kind\ncat,a\n", {"no row matches", "'dog'"});
  refused("stimulus,kind\ndog,a\ndog,b\n", {"line 3", "'a'", "'b'"});
  refused("time,kind\n0.5,a\n", {"line 2", "seconds"});
}

TEST_CASE("a CSV field is quoted as needed and never a formula") {
  CHECK(detail::csv_field("plain text") == "plain text");
  CHECK(detail::csv_field("-3") == "-3");
  CHECK(detail::csv_field("+1e-3") == "+1e-3");
  CHECK(detail::csv_field("=1+1") == "'=1+1");
  CHECK(detail::csv_field("-2+3") == "'-2+3");
  CHECK(detail::csv_field("@SUM(1,2)") == "\"'@SUM(1,2)\"");
  CHECK(detail::csv_field("a \"b\"") == "\"a \"\"b\"\"\"");
}

TEST_CASE("a CSV field reads back as it was") {
  for (const std::string text :
       {"=1+1", "'=1+1", "''@", "'tis", "'-3", "-", " =a ", "a,b;c", "\"", "two\nlines", "<script>", "é涵"}) {
    CHECK(labels_of("stimulus,kind\n7," + detail::csv_field(text) + "\n").values[0][0] == text);
  }
}
