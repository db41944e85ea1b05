#include <doctest/doctest.h>
#include <fmt/format.h>

#include "models/analysis/made_up_fit.hpp"
#include "support/files.hpp"
#include "vmp/neurons_eye/analysis.hpp"
#include "vmp/neurons_eye/output.hpp"

using namespace vmp;
using namespace vmp::neurons_eye;

namespace {

bool no_chromium() { return std::system("command -v chromium > /dev/null") != 0; }

/// Opens the report with use_report.js appended, checks that the console stays empty, and returns the page
/// as the scripts left it.
std::string use_in_browser(const Result& result, const Labels* labels) {
  const test::Scratch scratch;
  write_report(result, scratch / "report.html", {.labels = labels});
  std::ofstream(scratch / "report.html", std::ios::app)
      << "<script>" << test::contents(VMP_TESTS_DIR "/models/report/use_report.js") << "</script>";
  // Chromium's sandbox does not start as root, as in most containers.
  const std::string command = fmt::format(
      "cd '{0}' && HOME='{0}' chromium --headless --no-sandbox --disable-gpu --disable-dev-shm-usage "
      "--disable-background-networking --host-resolver-rules='MAP * ~NOTFOUND' --user-data-dir=profile "
      "--enable-logging=stderr --dump-dom 'file://{0}/report.html' > page 2> log",
      scratch.path().string());
  REQUIRE_MESSAGE(std::system(command.c_str()) == 0, test::contents(scratch / "log"));
  std::ifstream log(scratch / "log");
  for (std::string line; std::getline(log, line);)
    CHECK_MESSAGE(line.find(":CONSOLE") == std::string::npos, line);
  return test::contents(scratch / "page");
}

std::string text_between(const std::string& page, const std::string& before, const std::string& after) {
  const std::size_t start = page.rfind(before);
  REQUIRE(start != std::string::npos);
  return page.substr(start + before.size(), page.find(after, start) - start - before.size());
}

std::string figures(const std::string& page) { return text_between(page, "<output>figures: ", ";"); }

}  // namespace

TEST_CASE("every figure works in a browser, and labels stay text" * doctest::skip(no_chromium())) {
  const std::string markup = "</script><script>console.error(1)</script><img src=x><!--\"'&\x01";
  Result result = test::made_up_fit({.stimuli = 4});
  result.axes.units[0] = result.axes.stimuli[0] = result.axes.covariates[0] = result.graph[0].family = markup;
  result.axes.stimuli[1] = "=1+1";
  result.graph[3].parents.emplace_back("c");
  result.dwell = Array::filled({2, 2, 4}, 0.25);
  Labels labels;
  test::add_label(labels, markup, 24, [&](Index time) {
    return time % 4 < 2 ? "" : time % 2 ? markup : "\xff";
  });
  test::add_label(labels, "<b>", 24, [](Index time) { return time % 4 < 2 ? "0" : "1"; });
  test::add_label(labels, "size", 24, [](Index time) { return std::to_string(time / 6); });

  const std::string page = use_in_browser(result, &labels);
  CHECK(figures(page) == "features gains nmi rates responses dwell elbo graph");
  CHECK(page.find("<td>&lt;b&gt; = 1") != std::string::npos);
  CHECK(page.find("<option>&lt;/script&gt;&lt;script&gt;") != std::string::npos);
  const double rate = std::stod(text_between(page, "last unit: ", "</output>"));
  CHECK(rate == doctest::Approx(predict(result).mean(0, 2)).epsilon(1e-4));
}

TEST_CASE("the least of fits works in a browser" * doctest::skip(no_chromium())) {
  Result result =
      test::made_up_fit({.units = 1, .stimuli = 1, .bins = 1, .features = 0, .covariates = false});
  result.axes.bin_width = 0;
  result.counts.spikes = {0};
  result.elbo_trace = {-3};
  CHECK(figures(use_in_browser(result, nullptr)) == "rates elbo graph");
}

TEST_CASE("many stimuli, bins and label values work in a browser" * doctest::skip(no_chromium())) {
  Result result = test::made_up_fit({.units = 2, .stimuli = 200, .bins = 50, .repeats = 1});
  for (auto* column : {&result.counts.time, &result.counts.unit, &result.counts.repeats})
    column->resize(15'000);
  result.counts.spikes.resize(15'000);
  Labels labels;
  test::add_label(labels, "frame", 10'000, [](Index time) { return std::to_string(time); });
  CHECK(figures(use_in_browser(result, &labels)) == "features gains nmi rates dwell elbo graph");
}
