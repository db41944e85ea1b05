// report.html. The findings are plain HTML, so that they show in previews; the script adds the figures.
#include "neurons_eye/report/page.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <ostream>

#include "neurons_eye/design/pooled_counts.hpp"
#include "neurons_eye/output/text/findings.hpp"
#include "neurons_eye/report/assets.hpp"
#include "neurons_eye/report/report_data.hpp"
#include "vmp/detail/files.hpp"
#include "vmp/neurons_eye/output.hpp"
#include "vmp/plugin/threads.hpp"
#include "vmp/version.hpp"

namespace vmp::neurons_eye {
namespace {

constexpr std::string_view page_start = R"(<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:">
<link rel="icon" href="data:,">
<title>Neuron's eye view</title>
)";

std::string element(std::string_view tag, std::string_view text, std::string_view attributes = "") {
  std::string escaped;
  for (const char c : text)
    escaped += c == '<' ? "&lt;" : c == '>' ? "&gt;" : c == '&' ? "&amp;" : std::string(1, c);
  return fmt::format("<{0}{1}>{2}</{0}>\n", tag, attributes, escaped);
}

std::string about_the_table(bool own) {
  return fmt::format(
      "A feature is a hidden on/off tag of each moment of a stimulus{}. Strength is the log-likelihood it "
      "explains. "
      "Units up and down are those whose own {}. Recurs is the best NMI with a feature found from another "
      "seed, and "
      "chance is the NMI that shuffled labels reach one time in twenty.",
      own ? ", and is on in any state but its first. Its index is its place on the graph's plate"
          : "; while it is on, it multiplies each unit's rate by that unit's gain",
      own ? "values show it, with 5% false discoveries"
          : "spikes show it, with 5% false discoveries (in a fit saved by release 1.0, those whose gain's "
            "95% "
            "interval excludes 1)");
}

void write_findings(const detail::Findings& found, bool own, std::ostream& out) {
  out << "<header>\n"
      << element("p", "Neuron's eye view", " class=\"product\"") << element("h1", found.headline);
  for (const std::string& paragraph : found.paragraphs) out << element("p", paragraph);
  for (const std::string& warning : found.warnings) out << element("p", warning, " class=\"warning\"");
  if (!found.table.empty()) {
    out << "<div class=\"scrolls\"><table id=\"features-table\">\n";
    for (const auto& row : found.table) {
      out << "<tr>";
      for (const std::string& cell : row) out << element(&row == &found.table.front() ? "th" : "td", cell);
      out << "</tr>\n";
    }
    out << "</table></div>\n" << element("p", about_the_table(own), " class=\"caption\"");
  }
  out << "</header>\n";
}

void write_source(const Source& source, std::ostream& out) {
  if (source.version.empty()) return;
  out << "<section id=\"source\">\n" << element("h2", "How this fit was made") << "<ul>\n";
  if (!source.inputs.empty()) out << element("li", fmt::format("Input: {}", fmt::join(source.inputs, ", ")));
  if (!source.flags.empty()) out << element("li", fmt::format("Flags: {}", fmt::join(source.flags, " ")));
  out << element("li", "Fitted by neurons-eye " + source.version);
  for (const std::string& note : source.notes) out << element("li", "Note: " + note);
  out << "</ul>\n</section>\n";
}

/// With "<" as a JSON escape, no label can end the script element.
void write_data(std::string_view json, std::ostream& out) {
  out << R"(<script id="data" type="application/json">)";
  for (std::size_t bracket = 0; (bracket = json.find('<')) != std::string_view::npos;) {
    out << json.substr(0, bracket) << "\\u003c";
    json.remove_prefix(bracket + 1);
  }
  out << json << "</script>\n";
}

}  // namespace

void detail::write_page(const Result& result, const std::filesystem::path& file, const Labels* labels,
                        const OwnGraph* own) {
  const Labels none;
  std::string data;
  plugin::with_threads(result.settings.threads,
                       [&] { data = report_data(result, labels ? *labels : none, own); });
  vmp::detail::write_file(file, [&](std::ostream& out) {
    out << page_start << "<style>\n" << report_style << "</style>\n</head>\n<body>\n";
    write_findings(findings(result, labels, own), own != nullptr, out);
    out << "<main><noscript>The figures need JavaScript.</noscript></main>\n";
    write_source(result.source, out);
    out << element(
        "footer",
        fmt::format("neurons-eye {}, after Chen, Beck and Pearson, \"Neuron's Eye View\".", version()));
    write_data(data, out);
    out << "<script>\n\"use strict\";\n" << report_script << "</script>\n</body>\n</html>\n";
  });
}

void write_report(const Result& result, const std::filesystem::path& file, const OutputOptions& options) {
  detail::refuse_checkpoint(result);
  detail::write_page(result, file, options.labels, nullptr);
}

}  // namespace vmp::neurons_eye
