// For a longer run, or other sequences: FAULT_STEPS=300 FAULT_SEED=7 node test/faults/random-faults.test.js
import t from 'tap';
import { testRandomFaults } from './scenario.js';

testRandomFaults(t, { steps: 14, seed: 1 });
