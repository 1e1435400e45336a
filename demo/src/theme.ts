import { button } from './controls.js';

/** The page follows the system's theme until this button is pressed. */
export function themeButton(): HTMLButtonElement {
  const system = matchMedia('(prefers-color-scheme: dark)');
  const { style } = document.documentElement;
  const other = () => ((style.colorScheme ? style.colorScheme === 'dark' : system.matches) ? 'light' : 'dark');
  const relabel = () => toggle.replaceChildren(other() === 'dark' ? 'Dark theme' : 'Light theme');
  const toggle = button('', () => {
    style.colorScheme = other();
    relabel();
  });
  system.addEventListener('change', relabel);
  relabel();
  return toggle;
}
