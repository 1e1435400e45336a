/** The data sets that come with the demo. */
export interface Sample {
  readonly title: string;
  readonly name: string;
  readonly url: URL;
  /** Default: the last column. */
  readonly label?: string;
  readonly credit: string;
  readonly test?: Pick<Sample, 'name' | 'url'>;
}

const UCI = 'UCI Machine Learning Repository, CC BY 4.0.';
const PENGUINS = {
  name: 'penguins.csv',
  url: new URL('../../../data/penguins.csv', import.meta.url),
  credit: 'K. Gorman, Palmer Station LTER; Horst, Hill and Gorman (2020). CC0.',
};

export const SAMPLES: readonly Sample[] = [
  { ...PENGUINS, title: 'Penguin species', label: 'species' },
  { ...PENGUINS, title: 'Penguin weight', label: 'body_mass_g' },
  {
    title: 'Iris',
    name: 'iris.csv',
    url: new URL('../../../data/iris.csv', import.meta.url),
    credit: `E. Anderson; R. A. Fisher (1936). ${UCI}`,
  },
  {
    title: 'Heart disease',
    name: 'heart_scale.libsvm',
    url: new URL('../../../data/heart_scale.libsvm', import.meta.url),
    credit: `Statlog (Heart), R. Detrano et al.; scaled by Chang and Lin. ${UCI}`,
  },
  {
    title: 'Labour contracts',
    name: 'labor.arff',
    url: new URL('../../../data/labor.arff', import.meta.url),
    credit: `S. Matwin; Collective Bargaining Review. ${UCI}`,
  },
  {
    title: 'DNA splicing',
    name: 'dna.libsvm.gz',
    url: new URL('../../../data/dna.libsvm.gz', import.meta.url),
    credit: `Statlog (DNA), Towell, Noordewier and Shavlik; converted to LIBSVM text. ${UCI}`,
    test: { name: 'dna.test.libsvm.gz', url: new URL('../../../data/dna.test.libsvm.gz', import.meta.url) },
  },
];

export async function fetchSample({ name, url }: Pick<Sample, 'name' | 'url'>): Promise<File> {
  const response = await fetch(url);
  if (!response.ok) throw new Error(`${name} could not be fetched: the server answered ${response.status}.`);
  return new File([await response.blob()], name);
}
