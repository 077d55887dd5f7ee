CREATE INDEX members_by_plan ON members (plan);
