import {
  type Access,
  type AccessContext,
  accessOf,
  denied,
  type Header,
  keyOfHeaders,
  strictest,
} from '../access/access.js';
import { barred, mergeSettings, type Settings } from '../access/settings.js';
import type { Language } from '../paths/language.js';
import type { Region } from '../paths/regions.js';
import { applyRules } from './headers.js';
import { type Detour, type Layer, STAGES } from './layer.js';
import { type Mount, pickMount, type ProxiedUpstream } from './mounts.js';

/** What becomes of one method in one region. */
export interface Outcome extends Access {
  /** Undefined for what Apache serves itself, and for what is denied. */
  readonly target?: ProxiedUpstream | undefined;
  readonly responseHeaders?: readonly Header[] | undefined;
}

/** Of sections that may or may not apply to a path. Every combination of them is tried. */
const MAX_UNSURE = 10;
const NO_SETTINGS: Settings = { login: {}, problems: [] };

/** Outcomes with the same key can share a route. */
export function keyOf(outcome: Outcome): string {
  const { requirement, realm, challenge, target, requestHeaders, responseHeaders } = outcome;
  const headers = [requestHeaders, responseHeaders].map(keyOfHeaders);
  return JSON.stringify([requirement, realm, challenge, target, headers]);
}

/** Works out what Apache does in each region, and reports the problems of the sections that it uses. */
export class Outcomes {
  readonly #layers = new Map<Region, readonly Layer[]>();
  readonly #direct = new Map<Region, Map<string, Access>>();

  constructor(
    private readonly regions: readonly Region[],
    private readonly layers: readonly Layer[],
    private readonly mounts: readonly Mount[],
    private readonly context: AccessContext,
  ) {}

  at(region: Region, method: string): Outcome {
    const mount = this.#mountAt(region);
    const access = this.#layersAt(region)
      .flatMap(({ detour }) => detour ?? [])
      .reduce(
        (before, detour) => this.#withDetour(before, detour, mount, method),
        this.#withIndex(region, method),
      );
    if (access.requirement.kind === 'deny') return access;
    const proxy = mount.kind === 'proxy' ? mount : undefined;
    const { request, response } = this.#headersAt(region);
    const places = [proxy ?? [], request, response].flat().map(({ place }) => place);
    return {
      ...access,
      target: proxy?.target,
      responseHeaders: response,
      places: [...access.places, ...places],
    };
  }

  #headersAt(region: Region): ReturnType<typeof applyRules> {
    const layers = this.#layersAt(region);
    return applyRules(
      STAGES.flatMap((stage) => layers.flatMap((layer) => (layer.stage === stage && layer.headers) || [])),
    );
  }

  #withDetour(access: Access, { to, place }: Detour, mount: Mount, method: string): Access {
    const { report } = this.context;
    if (mount.kind === 'proxy') {
      // The rewrite may be all that keeps a request from the rest of the upstream.
      const message =
        'htgate cannot rewrite a path on its way to an upstream. Write a route with `strip_prefix`.';
      for (const problem of barred({ place, message }).problems) report.problem(problem);
      return denied([place]);
    }
    report.note({ place, message: 'htgate does not rewrite, so the app must.' });
    const stricter = strictest([
      access,
      ...this.#reachable(to).map((other) => this.#withIndex(other, method)),
    ]);
    if (keyOf(stricter) === keyOf(access)) return access;
    const message =
      'this may lead to a path with stricter rules, so they hold for all that it matches. Remove it if it cannot.';
    report.problem({ place, message });
    return { ...stricter, places: [...stricter.places, place] };
  }

  /** The regions of these paths, and those that further rewrites lead to. */
  #reachable(paths: Language): Region[] {
    const reached = new Set<Region>();
    const targets = new Set([paths.source]);
    for (const target of targets) {
      for (const region of this.regions.filter(({ matched }) => matched.has(target))) {
        reached.add(region);
        for (const { detour } of this.#layersAt(region)) if (detour) targets.add(detour.to.source);
      }
    }
    return [...reached];
  }

  /** For a folder, Apache also checks a GET of its index file, if other sections apply to that. */
  #withIndex(region: Region, method: string): Access {
    const direct = this.#directly(region, method);
    if (this.#mountAt(region).kind !== 'folder') return direct;
    const own = this.#layersAt(region);
    const differing = region.indexes.filter((index) =>
      this.#layersAt(index).some((layer) => !layer.detour && !own.includes(layer)),
    );
    return differing.length === 0
      ? direct
      : strictest([direct, ...differing.map((index) => this.#directly(index, 'GET'))]);
  }

  #directly(region: Region, method: string): Access {
    const byMethod = this.#direct.get(region) ?? new Map<string, Access>();
    let access = byMethod.get(method);
    if (!access) {
      access = this.#workOut(region, method);
      if (access.requirement.kind !== 'deny')
        access = { ...access, requestHeaders: this.#headersAt(region).request };
    }
    this.#direct.set(region, byMethod.set(method, access));
    return access;
  }

  #workOut(region: Region, method: string): Access {
    const { report } = this.context;
    const mount = this.#mountAt(region);
    const layers = this.#layersAt(region);
    const extra = mount.kind === 'untranslated' ? barred(mount.problem) : NO_SETTINGS;
    for (const problem of [...extra.problems, ...layers.flatMap(({ settings }) => settings.problems)])
      report.problem(problem);
    const barrier = extra.barrier ?? layers.find(({ settings }) => settings.barrier)?.settings.barrier;
    if (barrier !== undefined) return denied([barrier]);

    const unsure = layers.filter(
      ({ surely, detour }) => surely && !detour && !region.matched.has(surely.source),
    );
    const withAll = accessOf(merge(layers), method, this.context);
    if (unsure.length === 0 || withAll.requirement.kind === 'deny') return withAll;
    if (unsure.length > MAX_UNSURE) return denied(withAll.places);
    const omissions = unsure.reduce<Layer[][]>(
      (sets, layer) => sets.flatMap((set) => [set, [...set, layer]]),
      [[]],
    );
    const access = strictest(
      omissions.map((omitted) =>
        accessOf(merge(layers.filter((layer) => !omitted.includes(layer))), method, this.context),
      ),
    );
    if (keyOf(access) !== keyOf(withAll))
      for (const { ifUnsure } of unsure) if (ifUnsure) report.problem(ifUnsure);
    return access;
  }

  #mountAt({ matched }: Region): Mount {
    return pickMount(this.mounts, ({ source }) => matched.has(source));
  }

  #layersAt(region: Region): readonly Layer[] {
    const known = this.#layers.get(region);
    if (known) return known;
    const here = this.#mountAt(region);
    const has = ({ source }: Language): boolean => region.matched.has(source);
    const layers = this.layers.filter(
      ({ mount = here, within, except }) => mount === here && within.every(has) && !(except && has(except)),
    );
    this.#layers.set(region, layers);
    return layers;
  }
}

function merge(layers: readonly Layer[]): Settings {
  return STAGES.map((stage) =>
    layers
      .filter((layer) => layer.stage === stage)
      .map(({ settings }) => settings)
      .reduce(mergeSettings, NO_SETTINGS),
  ).reduce(mergeSettings);
}
