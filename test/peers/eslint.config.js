// Run from the repository's root, where these patterns start: see `make lint`.
import js from '@eslint/js';
import globals from 'globals';

export default [
  js.configs.recommended,
  { rules: { eqeqeq: 'error', 'no-eval': 'error', 'no-var': 'error', 'prefer-const': 'error' } },
  { files: ['test/peers/**', 'test/bench/**'], languageOptions: { globals: globals.node } },
  { files: ['internal/web/static/**'], languageOptions: { globals: globals.browser } },
];
