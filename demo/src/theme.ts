import { button } from './controls.js';

/** The page follows the system's theme until this button is pressed. */
export function themeButton(): HTMLButtonElement {
  const system = matchMedia('(prefers-color-scheme: dark)');
  const { dataset } = document.documentElement;
  const other = () => ((dataset.theme ? dataset.theme === 'dark' : system.matches) ? 'light' : 'dark');
  const relabel = () => toggle.replaceChildren(other() === 'dark' ? 'Dark theme' : 'Light theme');
  const toggle = button('', () => {
    dataset.theme = other();
    relabel();
  });
  system.addEventListener('change', relabel);
  relabel();
  return toggle;
}
