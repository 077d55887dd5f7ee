-- no transaction
-- This builds the index without keeping writers out.
CREATE INDEX CONCURRENTLY members_by_plan ON members (plan);
