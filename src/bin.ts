#!/usr/bin/env node
import "@longship/cli/bin";
