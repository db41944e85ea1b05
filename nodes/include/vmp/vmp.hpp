// Everything needed to declare and fit a model. To write a node, include <vmp/nodes/declare.hpp> too.
#pragma once

#include "vmp/calibrate.hpp"
#include "vmp/check.hpp"
#include "vmp/expr.hpp"
#include "vmp/graph.hpp"
#include "vmp/infer.hpp"
#include "vmp/nodes/chains.hpp"
#include "vmp/nodes/discrete.hpp"
#include "vmp/nodes/features.hpp"
#include "vmp/nodes/formula_posterior.hpp"
#include "vmp/nodes/gaussian.hpp"
#include "vmp/nodes/held_out.hpp"
#include "vmp/nodes/links.hpp"
#include "vmp/nodes/positive.hpp"
#include "vmp/sample.hpp"
#include "vmp/shards.hpp"
#include "vmp/version.hpp"
