// Package resourceserver lets a Go service accept Lanyard's tokens and call
// other services for the person who presented one.
//
// Wrap a handler in [Server.Require], and learn who is calling from
// [CallerFrom]. Decide with [Caller.Match], which covers every identity the
// person has linked and every group they are in. Call the next service in the
// chain with [Caller.Client], read its verdict with [Caller.CheckResponse], and
// hand any error to [Server.WriteError], which tells the app what to do about
// it. Work that outlasts the request uses [Caller.DependentTokens] and
// [Server.Refresh].
//
// Where it matters how the person signed in, use [Server.RequireAssurance] or
// [Caller.Check]. For DPoP and [Server.ServeMetadata], set [Config.URL].
//
// A service that people also open in a browser adds [Server.Browsers].
//
// Nothing is cached. Every request is put to Lanyard, so a withdrawn consent or
// a removal from a group stops the very next one, and while Lanyard cannot
// answer nobody gets in.
package resourceserver
