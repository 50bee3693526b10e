package config

import (
	"cmp"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
)

const (
	defaultSiteName = "Lanyard"
	defaultListen   = "127.0.0.1:8080"
	defaultDataDir  = "lanyard-data"
)

// Default is the configuration with no file: a service for this machine only.
func Default() *Config {
	return &Config{
		Issuer:    "http://" + defaultListen,
		SiteName:  defaultSiteName,
		Listen:    defaultListen,
		DataDir:   absolute(defaultDataDir),
		Lifetimes: defaultLifetimes,
		Providers: []Provider{defaultProvider()},
	}
}

// Load reads the file at path, as Parse does.
func Load(path string) (*Config, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("read the configuration: %w", err)
	}
	return Parse(path, data)
}

// Parse reads the contents of a file. Relative paths start at path's folder.
// The error lists every problem, one a line, as "path:LINE: cause".
func Parse(path string, data []byte) (*Config, error) {
	f := &file{name: path, folder: filepath.Dir(absolute(path))}
	var c *Config
	if root, ok := f.parse(data); ok {
		c = readConfig(root)
	}
	if err := f.err(); err != nil {
		return nil, err
	}
	c.Path = absolute(path)
	return c, nil
}

// absolute leaves path alone if the working directory is gone; whatever opens
// it then fails with a better message than ours.
func absolute(path string) string {
	if abs, err := filepath.Abs(path); err == nil {
		return abs
	}
	return path
}

func readConfig(root value) *Config {
	m := root.mapping("issuer", "site_name", "contact", "branding", "listen", "data_dir",
		"database", "database_file", "master_key", "master_key_file",
		"trusted_proxies", "operators", "require_operator_mfa", "lifetimes", "log", "mail", "compat", "developers",
		"tls", "keys", "metrics", "audit", "legacy", "group_claims", "dynamic_registration", "command_line", "allow_private_addresses",
		"identity_providers", "clients")
	c := &Config{
		SiteName:       cmp.Or(m.get("site_name").text(), defaultSiteName),
		Contact:        m.get("contact").text(),
		DataDir:        cmp.Or(m.get("data_dir").path(), filepath.Join(root.file.folder, defaultDataDir)),
		Branding:       readBranding(m.get("branding")),
		Database:       readDatabase(m),
		MasterKey:      readMasterKey(m),
		TrustedProxies: readEach(m.get("trusted_proxies"), readProxy),
		Operators:      readEach(m.get("operators"), readOperator),
		OperatorMFA:    m.get("require_operator_mfa").boolean(false),
		Lifetimes:      readLifetimes(m.get("lifetimes")),
		Log:            readLog(m.get("log")),
	}
	c.Issuer, c.Listen = readIssuerAndListen(m)
	c.Providers = readProviders(m, c.Issuer)
	c.Mail = readMail(m, c)
	c.Compat, c.Developers = readCompat(m.get("compat")), readDevelopers(m.get("developers"), c)
	c.Clients = readClients(m.get("clients"), c.Providers)
	c.TLS, c.Keys, c.Legacy = readTLS(m.get("tls"), c), readKeys(m.get("keys"), c), readLegacy(m.get("legacy"), c)
	c.GroupClaims, c.Registration = readGroupClaims(m.get("group_claims")), readDynamicRegistration(m.get("dynamic_registration"))
	c.NoCommandLine, c.PrivateAddresses = !m.get("command_line").boolean(true), m.get("allow_private_addresses").boolean(false)
	c.Metrics, c.Audit = readMetrics(m.get("metrics"), c), readAudit(m.get("audit"), c)
	return c
}

func readLog(v value) Log {
	m := v.mapping("level", "format")
	levels := map[string]slog.Level{
		"debug": slog.LevelDebug, "info": slog.LevelInfo, "warn": slog.LevelWarn, "error": slog.LevelError,
	}
	return Log{
		Level: levels[oneOf(m.get("level"), "info", "debug", "warn", "error")],
		JSON:  oneOf(m.get("format"), "text", "json") == "json",
	}
}
