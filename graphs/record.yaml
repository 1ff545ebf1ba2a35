version: 1
title: Record only
description: Record every channel of an input, with its markers and gaps, to analyse later.
include: parts/common
params:
  record: {help: "Record the raw signals", default: true}
