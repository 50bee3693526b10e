// This file keeps ./... out of node_modules, where some packages ship Go source.
module peers
