import t from 'tap';
import { networkOf } from '#dist/auth/network-of';

t.test('an IPv6 client is its /64, however the address is written', async (t) => {
  const cases = [
    ['192.0.2.1', '192.0.2.1'],
    ['2001:db8:0:1:aaaa::1', '2001:db8:0:1::/64'],
    ['2001:0DB8::1:2:3:4:5', '2001:db8:0:1::/64'],
    ['2001:db8::1:2:3:1.2.3.4', '2001:db8:0:1::/64'],
    ['::1', '0:0:0:0::/64'],
  ];
  for (const [address, network] of cases) t.equal(networkOf(address), network);
});
