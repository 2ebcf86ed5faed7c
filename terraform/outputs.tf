locals {
  # Only Pub/Sub calls backfill.
  caller_urls = { for name, url in local.urls : name => url if name != "backfill" }
}

output "usermeta_url" {
  description = "The value of USERMETA_URL for the command line and the Go client."
  value       = join(",", [for name, url in local.caller_urls : "${name}=${url}"])
}

output "urls" {
  description = "The URL of each function that takes calls, which is also the audience of a caller's ID token."
  value       = local.caller_urls
}

output "database" {
  description = "The pool's database, as another deployment's existing_database takes it; null without a pool."
  value       = local.has_pool ? local.database : null
}

output "backfill_topic" {
  description = "The topic that takes backfill messages; null without a pool."
  value       = local.has_pool ? local.topic : null
}
