// The program that lookup.ts starts while name servers that hang hold all of its own threads.
import { lookup } from 'node:dns';
import type { LookupAnswer, LookupQuestion } from './lookup.js';

process.on('message', ({ key, name, options }: LookupQuestion) => {
  lookup(name, options, (error, addresses) => {
    const answer: LookupAnswer = error
      ? { key, message: error.message, code: error.code }
      : { key, addresses };
    process.send?.(answer);
  });
});
// Without a listener, a signal meant for the server's log would open the debugger.
process.on('SIGUSR1', () => undefined);
// An orderly exit would wait for the lookups that hang.
process.on('disconnect', () => process.kill(process.pid, 'SIGKILL'));
