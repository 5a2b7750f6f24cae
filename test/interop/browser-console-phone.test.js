import t from 'tap';
import { startChromium } from '#rig/chromium';
import { htpasswdOf } from '#rig/gateway';
import { startConsole } from '#rig/site';

t.setTimeout(240_000);

t.test('on a phone, the first screen has "Add a user", or else what was searched for', async (t) => {
  const others = Object.fromEntries(Array.from({ length: 60 }, (_, index) => [`user${index}`, 'pw']));
  const site = await startConsole(t, {
    files: { 'staff.htpasswd': htpasswdOf({ alice: 'alice-pw', ...others }) },
  });
  const viewport = { width: 360, height: 720 };
  const httpCredentials = { username: 'alice', password: 'alice-pw' };
  const page = await (await startChromium(t)).newPage({ viewport, httpCredentials });
  for (const [target, text] of [
    ['/users', 'Add a user'],
    ['/users?q=user', 'user0'],
  ]) {
    await page.goto(site.urls.console + target);
    const { y } = await page.getByText(text, { exact: true }).boundingBox();
    t.ok(y < viewport.height / 2, `${text} is ${y} px down`);
  }
});
