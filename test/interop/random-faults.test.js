// The scenario of test/faults/, with two replicas and a Redis. FAULT_STEPS and FAULT_SEED choose other runs.
import t from 'tap';
import { testRandomFaults } from '../faults/scenario.js';

testRandomFaults(t, { steps: 30, seed: 2, withRedis: true });
