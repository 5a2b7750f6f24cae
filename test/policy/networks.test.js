import t from 'tap';
import { compileNetworks } from '#dist/policy/networks';

t.test('an address is inside, outside, or not an address', async (t) => {
  const { has } = compileNetworks(['10.0.0.0/8', '192.0.2.7', 'fd00::/8', '::ffff:172.16.0.0/108']).value;
  for (const address of ['10.1.2.3', '::ffff:10.0.0.1', '192.0.2.7', 'fd12::1', '172.31.0.1'])
    t.equal(has(address), true, address);
  for (const address of ['11.0.0.1', '192.0.2.8', 'fe80::1%eth0', '172.32.0.1'])
    t.equal(has(address), false, address);
  for (const address of ['unix', 'unknown', '', '10.1']) t.equal(has(address), undefined, address);
});

t.test('a range that could be read in two ways is refused', async (t) => {
  for (const range of [
    '10.1',
    '010.0.0.1',
    '10.0.0.0/33',
    '10.0.0.0/',
    '::/129',
    'localhost',
    '::ffff:1.2.3.4/8',
  ]) {
    t.equal(compileNetworks([range]).ok, false, range);
  }
});
