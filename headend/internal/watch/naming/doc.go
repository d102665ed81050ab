// Package naming knows what the names of files and folders mean in a library that is laid out for Jellyfin, Plex or Kodi,
// as Radarr and Sonarr do it. It looks at names alone, and never at a disk.
//
// A stem is a file's name without its extension.
package naming
