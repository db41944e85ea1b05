// What each command does, given its parsed arguments. Results go to files or standard output.
#pragma once

#include "neurons_eye/cli/arguments.hpp"

namespace vmp::neurons_eye::detail {

void run_demo(const Arguments& arguments);
void run_simulate(const Arguments& arguments);
void run_fit(const Arguments& arguments);
void run_predict(const Arguments& arguments);
void run_score(const Arguments& arguments);
void run_tag(const Arguments& arguments);
void run_compare(const Arguments& arguments);
void run_decode(const Arguments& arguments);
void run_bin(const Arguments& arguments);
void run_report(const Arguments& arguments);
void run_graph(const Arguments& arguments);

}  // namespace vmp::neurons_eye::detail
